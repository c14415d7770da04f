/** What the architecture defines: sizes, fields, faults and pages. Importing this sets up no machine. */

export { type Access, describeFault, FAULTS, Fault, type FaultKind } from './isa/fault.ts';
export { AR, CFM_FIELDS, type Field, fieldOf, maskOf, PSR_FIELDS } from './isa/fields.ts';
export { BUNDLE_SIZE, type Bundle, type Form, type Instruction, ipOf } from './isa/instruction.ts';
export {
  CR,
  LID_FIELDS,
  MEMORY_ATTRIBUTE,
  PAGE_SIZES,
  PKR_FIELDS,
  PTE_FIELDS,
  REGION_SHIFT,
  RR_FIELDS,
  TRANSLATION_CACHE_ENTRIES,
  TRANSLATION_REGISTERS,
  UNCACHEABLE,
} from './isa/system-fields.ts';
export { canonical, clip, type Mapping, type Mappings } from './memory/mappings.ts';
export {
  type MemoryChanges,
  type MemorySnapshot,
  type PageSource,
  type PageVersion,
  pageAddress,
  pageNumber,
  pageOffset,
  type WrittenPage,
} from './memory/pages.ts';
export {
  HALF_REGION_BYTES,
  linearAddress,
  SHARED_START,
  SLICES_START,
  SPACE_COUNT,
  virtualAddress,
} from './memory/spaces.ts';
export {
  DEBUG_REGISTERS,
  FIRST_BANKED,
  FIRST_ROTATING_FR,
  FIRST_ROTATING_PR,
  FIRST_STACKED,
  KEY_REGISTERS,
  MONITOR_REGISTERS,
  PAGE_SIZE,
  PHYSICAL_STACKED,
} from './state/layout.ts';
export type { Side, Translation } from './system/translations.ts';
