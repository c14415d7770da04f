/** The CPU architectural protocol of Intel's framework, from which programs learn the rate of the cycle counter. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { method, protocol } from '../abi/declare.ts';
import { GUID } from '../abi/guids.ts';
import { optional, out } from '../abi/parameters.ts';
import { EFI, type Status } from '../abi/status.ts';
import { bool, pointer, u32, u64 } from '../abi/types.ts';
import type { Core } from '../core/core.ts';

const CPU = protocol('Cpu', {
  FlushDataCache: method({ Start: u64, Length: u64, FlushType: u32 }),
  EnableInterrupt: method({}),
  DisableInterrupt: method({}),
  GetInterruptState: method({ State: out(bool) }),
  Init: method({ InitType: u32 }),
  RegisterInterruptHandler: method({ InterruptType: u64, InterruptHandler: pointer }),
  GetTimerValue: method({ TimerIndex: u32, TimerValue: out(u64), TimerPeriod: optional(out(u64)) }),
  SetMemoryAttributes: method({ BaseAddress: u64, Length: u64, Attributes: u64 }),
  NumberOfTimers: u32,
  DmaBufferAlignment: u32,
});

const FEMTOSECONDS = 10n ** 15n;

export function installCpu({ guest, calls, handles }: Core): void {
  function allowInterrupts(flag: bigint): Status {
    guest.setRegister('psr.i', flag);
    return EFI.SUCCESS;
  }
  const address = calls.bind(CPU, {
    FlushDataCache: () => EFI.SUCCESS,
    EnableInterrupt: () => allowInterrupts(1n),
    DisableInterrupt: () => allowInterrupts(0n),
    GetInterruptState({ State }) {
      State.set(guest.register('psr.i') !== 0n);
      return EFI.SUCCESS;
    },
    Init: () => EFI.UNSUPPORTED,
    RegisterInterruptHandler: () => EFI.UNSUPPORTED,
    GetTimerValue({ TimerIndex, TimerValue, TimerPeriod }) {
      if (TimerIndex !== 0) return EFI.INVALID_PARAMETER;
      TimerValue.set(guest.register('ar.itc'));
      TimerPeriod?.set(FEMTOSECONDS / TICKS_PER_SECOND);
      return EFI.SUCCESS;
    },
    SetMemoryAttributes: () => EFI.UNSUPPORTED,
    NumberOfTimers: 1,
    DmaBufferAlignment: 1,
  });
  handles.install(undefined, GUID.Cpu, address);
}
