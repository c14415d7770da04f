import { fill } from '../abi/parameters.ts';
import { EFI, refuse } from '../abi/status.ts';
import { encodeString, readString } from '../abi/strings.ts';
import { concat } from '../abi/types.ts';
import { VARIABLE } from '../abi/variable.ts';
import type { Core } from '../core/core.ts';
import { MAX_BYTES, sizeOf, type Variables } from '../core/variables.ts';
import type { RuntimeServices } from './runtime-table.ts';

const { NON_VOLATILE, BOOTSERVICE_ACCESS, RUNTIME_ACCESS, APPEND_WRITE } = VARIABLE;
const STORED = NON_VOLATILE | BOOTSERVICE_ACCESS | RUNTIME_ACCESS;
/** UEFI 2's hardware error records and authenticated variables. */
const UNSUPPORTED = 0xb8;

function checkAttributes(attributes: number): void {
  const accessible = attributes === 0 || attributes === APPEND_WRITE || attributes & BOOTSERVICE_ACCESS;
  if (!accessible || attributes & ~(STORED | APPEND_WRITE | UNSUPPORTED))
    refuse(EFI.INVALID_PARAMETER, 'bad attributes');
  if (attributes & UNSUPPORTED) refuse(EFI.UNSUPPORTED, 'no error records or authenticated variables');
}

type Names = 'GetVariable' | 'GetNextVariableName' | 'SetVariable' | 'QueryVariableInfo';

export function variableServices(core: Core, variables: Variables): RuntimeServices<Names> {
  const { caller } = core;
  return {
    GetVariable({ VariableName, VendorGuid, Attributes, DataSize, Data }) {
      const variable = variables.find(VendorGuid, VariableName) ?? refuse(EFI.NOT_FOUND);
      Attributes?.set(variable.attributes);
      return fill(DataSize, Data, variable.data);
    },
    GetNextVariableName({ VariableNameSize, VariableName, VendorGuid }) {
      const name = readString(caller, VariableName);
      if (encodeString(name).length > VariableNameSize.get()) return EFI.INVALID_PARAMETER;
      const { visible } = variables;
      const previous = name ? (variables.find(VendorGuid.get(), name) ?? refuse(EFI.INVALID_PARAMETER)) : undefined;
      const next = visible[previous ? visible.indexOf(previous) + 1 : 0] ?? refuse(EFI.NOT_FOUND);
      const status = fill(VariableNameSize, VariableName, encodeString(next.name));
      if (status === EFI.SUCCESS) VendorGuid.set(next.vendor);
      return status;
    },
    SetVariable({ VariableName: name, VendorGuid: vendor, Attributes, DataSize, Data }) {
      if (name === '' || DataSize > MAX_BYTES.variable || (DataSize > 0 && Data === 0n)) return EFI.INVALID_PARAMETER;
      checkAttributes(Attributes);
      const old = variables.find(vendor, name);
      const attributes = Attributes & STORED || (old?.attributes ?? 0);
      if (old && old.attributes !== attributes) refuse(EFI.INVALID_PARAMETER, 'it exists with other attributes');
      if (old && core.phase !== 'boot' && attributes !== STORED) return EFI.WRITE_PROTECTED;

      const kept = Attributes & APPEND_WRITE && old ? [old.data] : [];
      const data = Attributes & STORED ? concat(...kept, caller.read(Data, DataSize)) : new Uint8Array();
      if (!old && data.length === 0) return Attributes & APPEND_WRITE && attributes ? EFI.SUCCESS : EFI.NOT_FOUND;
      const variable = { vendor, name, attributes, data };
      if (sizeOf(variable) > MAX_BYTES.variable || (core.phase !== 'boot' && attributes !== STORED))
        return EFI.INVALID_PARAMETER;
      variables.set(variable);
      return EFI.SUCCESS;
    },
    QueryVariableInfo({ Attributes, MaximumVariableStorageSize, RemainingVariableStorageSize, MaximumVariableSize }) {
      checkAttributes(Attributes);
      if (!(Attributes & (core.phase === 'boot' ? BOOTSERVICE_ACCESS : RUNTIME_ACCESS))) return EFI.INVALID_PARAMETER;
      MaximumVariableStorageSize.set(MAX_BYTES.store);
      RemainingVariableStorageSize.set(variables.room(Attributes));
      MaximumVariableSize.set(MAX_BYTES.variable);
      return EFI.SUCCESS;
    },
  };
}
