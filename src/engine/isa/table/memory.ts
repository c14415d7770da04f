/** Encodings for the M unit. */
import type { Pattern } from './formats.ts';

const SIZE = '{size:1|2|4|8}';
const FLOAT_SIZE = '{size:e|8|s|d}';
const LOAD = '{kind:|.s|.a|.sa|.bias|.acq|-|-|.c.clr|.c.nc|.c.clr.acq}';
const FLOAT_LOAD = '{kind:|.s|.a|.sa|-|-|-|-|.c.clr|.c.nc}';
const LOAD_HINT = '<hint:|.nt1|.d2|.nta|.d4|.d5|.d6|.d7>';
const STORE_HINT = '<hint:|.d1|.d2|.nta|.d4|.d5|.d6|.d7>';
const OLD_LOAD_HINT = '<hint:|.nt1|-|.nta>';
const OLD_STORE_HINT = '<hint:|-|-|.nta>';
const LFETCH = 'lfetch{size:|.excl|.fault|.fault.excl}<hint:|.nt1|.nt2|.nta|.d4|.d5|.d6|.d7>';

type Format = Pattern[0];

const loads = (format: Format, opcode: number, hint: string, values = ''): Pattern[] => [
  [format, opcode, `ld${SIZE}${LOAD}${hint}`, values],
  [format, opcode, `ld8.fill${hint}`, `kind=6 size=3 ${values}`],
];
const stores = (format: Format, opcode: number, hint: string): Pattern[] => [
  [format, opcode, `st${SIZE}{kind+c:|.rel}${hint}`],
  [format, opcode, `st8.spill${hint}`, 'kind=e size=3'],
];
const floatLoads = (format: Format, opcode: number, hint: string, values = ''): Pattern[] => [
  [format, opcode, `ldf${FLOAT_SIZE}${FLOAT_LOAD}${hint}`, values],
  [format, opcode, `ldf.fill${hint}`, `kind=6 size=3 ${values}`],
];
const floatStores = (format: Format, opcode: number, hint: string): Pattern[] => [
  [format, opcode, `stf${FLOAT_SIZE}${hint}`, 'kind=c'],
  [format, opcode, `stf.spill${hint}`, 'kind=e size=3'],
];

export const M_PATTERNS: readonly Pattern[] = [
  // Lines are tried in order, and this is the commonest instruction.
  ['M48', 0, '{y:nop|hint}<.m>', 'x4=1'],
  ...loads('M1', 4, LOAD_HINT),
  ['M1', 4, `ld16{kind+a:|.acq}${LOAD_HINT}`, 'x=1', 'r1,ar.csd=[r3]'],
  ...loads('M2', 4, OLD_LOAD_HINT, 'm=1'),
  ...loads('M3', 5, OLD_LOAD_HINT),
  ...stores('M4', 4, STORE_HINT),
  ['M4', 4, `st16{kind+c:|.rel}${STORE_HINT}`, 'x=1', '[r3]=r2,ar.csd'],
  ...stores('M5', 5, OLD_STORE_HINT),
  ...floatLoads('M6', 6, LOAD_HINT),
  ...floatLoads('M7', 6, OLD_LOAD_HINT, 'm=1'),
  ...floatLoads('M8', 7, OLD_LOAD_HINT),
  ...floatStores('M9', 6, STORE_HINT),
  ...floatStores('M10', 7, OLD_STORE_HINT),
  ['M11', 6, `ldfp{size+1:8|s|d}${FLOAT_LOAD}${OLD_LOAD_HINT}`, 'x=1'],
  ['M12', 6, `ldfp{size+1:8|-|d}${FLOAT_LOAD}${OLD_LOAD_HINT}`, 'x=1 m=1'],
  ['M12', 6, `ldfps${FLOAT_LOAD}${OLD_LOAD_HINT}`, 'x=1 m=1 size=2', 'f1,f2=[r3],eight'],
  ['M13', 6, LFETCH, 'kind=b'],
  ['M14', 6, LFETCH, 'kind=b m=1'],
  ['M15', 7, LFETCH, 'kind=b'],
  ['M16', 4, `cmpxchg${SIZE}{kind:.acq|.rel}${OLD_LOAD_HINT}`, 'x=1'],
  ['M16', 4, `cmp8xchg16{kind+8:.acq|.rel}${OLD_LOAD_HINT}`, 'x=1', 'r1=[r3],r2,ar.csd,ar.ccv'],
  ['M16', 4, `xchg${SIZE}${OLD_LOAD_HINT}`, 'x=1 kind=2', 'r1=[r3],r2'],
  ['M17', 4, `fetchadd{size+2:4|8}{kind+4:.acq|.rel}${OLD_LOAD_HINT}`, 'x=1'],
  ['M18', 6, 'setf{x6+1c:.sig|.exp|.s|.d}', 'x=1'],
  ['M19', 4, 'getf{x6+1c:.sig|.exp|.s|.d}', 'x=1'],
  ['M20', 1, 'chk.s<.m>', 'x3=1'],
  ['M21', 1, 'chk.s', 'x3=3'],
  ['M22', 0, 'chk.a{x3+4:.nc|.clr}'],
  ['M23', 0, 'chk.a{x3+6:.nc|.clr}'],
  ['M24', 0, 'invala', 'x2=1'],
  ['M24', 0, '{x4:fwb|-|mf|mf.a}', 'x2=2'],
  ['M24', 0, '{x4:srlz.d|srlz.i|-|sync.i}', 'x2=3'],
  ['M25', 0, '{x4+a:loadrs|-|flushrs}'],
  ['M26', 0, 'invala.e', 'x2=1 x4=2'],
  ['M27', 0, 'invala.e', 'x2=1 x4=3'],
  ['M28', 1, 'fc{x:|.i}', 'x6=30'],
  ['M29', 1, 'mov<.m>', 'x6=2a'],
  ['M30', 0, 'mov<.m>', 'x2=2 x4=8'],
  ['M31', 1, 'mov<.m>', 'x6=22'],
  ['M32', 1, 'mov', 'x6=2c'],
  ['M33', 1, 'mov', 'x6=24'],
  ['M34', 1, 'alloc', 'x3=6'],
  ['M35', 1, 'mov[.l]', 'x6=2d'],
  ['M35', 1, 'mov[.um]', 'x6=29', 'psr.um=r2'],
  ['M36', 1, 'mov', 'x6=25'],
  ['M36', 1, 'mov[.um]', 'x6=21', 'r1=psr.um'],
  ['M37', 0, 'break<.m>'],
  ['M38', 1, 'probe{x6+38:.r|.w}'],
  ['M39', 1, 'probe{x6+18:.r|.w}'],
  ['M40', 1, 'probe{x6+31:.rw|.r|.w}.fault'],
  ['M41', 1, 'itc{x6+2e:.d|.i}'],
  ['M42', 1, 'mov[{x6:.rr|.dbr|.ibr|.pkr|.pmc|.pmd|.msr}]'],
  ['M42', 1, 'itr.d', 'x6=e', 'dtr[r3]=r2'],
  ['M42', 1, 'itr.i', 'x6=f', 'itr[r3]=r2'],
  ['M43', 1, 'mov[{x6+10:.rr|.dbr|.ibr|.pkr|.pmc|.pmd|.msr|.cpuid}]'],
  ['M43', 1, 'mov[.dahr]', 'x6=20'],
  ['M44', 0, '{x4+4:sum|rum|ssm|rsm}'],
  ['M45', 1, '{x6+9:ptc.l|ptc.g|ptc.ga|ptr.d|ptr.i}'],
  ['M46', 1, '{x6+1a:thash|ttag|-|-|tpa|tak}'],
  ['M47', 1, 'ptc.e', 'x6=34'],
];
