import { expect, test } from 'vitest';
import { newCpu, stepper } from './single-step.ts';

const cpu = newCpu();

function run(mnemonic, operands, x, y, nat = false) {
  cpu.setGr(14, x, nat);
  cpu.setGr(15, y, false);
  expect(stepper(cpu, mnemonic, operands)([]).fault).toBeUndefined();
  return cpu.gr(16);
}

const [X, Y] = [0x7f80_ff01_0010_8000n, 0x01ff_0180_7ff5_ffffn];
const [A, B] = [0xa7a6_a5a4_a3a2_a1a0n, 0xb7b6_b5b4_b3b2_b1b0n];

test.each([
  ['padd1', {}, X, Y, 0x807f_0081_7f05_7fffn],
  ['padd1.sss', {}, X, Y, 0x7f80_0081_7f05_80ffn],
  ['padd1.uus', {}, X, Y, 0x807f_ff00_7f05_7f00n],
  ['padd2.uuu', {}, X, Y, 0x817f_ffff_8005_ffffn],
  ['padd2.sss', {}, X, Y, 0x7fff_0081_7fff_8000n],
  ['psub2', {}, X, Y, 0x7d81_fd81_801b_8001n],
  ['psub1.sss', {}, X, Y, 0x7e81_fe7f_811b_8101n],
  ['pavg1', {}, 0x0201ffn, 0x0302ffn, 0x0301ffn],
  ['pavg1.raz', {}, 0x0201ffn, 0x0302ffn, 0x0302ffn],
  ['pavgsub1', {}, 0x0005n, 0xff01n, 0x8102n],
  ['pcmp2.eq', {}, 0x8000_0001_0000_0100n, 0x0000_0001_0000_0000n, 0x0000_ffff_ffff_0000n],
  ['pcmp2.gt', {}, X, Y, 0xffff_0000_0000_0000n],
  ['pmin1.u', {}, X, Y, 0x0180_0101_0010_8000n],
  ['pmax2', {}, X, Y, 0x7f80_0180_7ff5_ffffn],
  ['psad1', {}, A, B, 128n],
  ['pmpy2.r', {}, X, Y, 0xfffe8180_00008000n],
  ['pmpyshr2.u', { count: 16 }, X, Y, 0x00fe_017e_0007_7fffn],
  ['pshladd2', { count: 1 }, X, Y, 0x7fff_ff82_7fff_8000n],
  ['pshradd2', { count: 3 }, X, Y, 0x11ef_0160_7ff7_efffn],
  ['pack2.sss', {}, X, Y, 0x7f7f_7fff_7f80_1080n],
  ['pack2.uss', {}, X, Y, 0xffff_ff00_ff00_1000n],
  ['pack4.sss', {}, 0xfffffffe_00000005n, 0x80000000_00010000n, 0x8000_7fff_fffe_0005n],
  ['mix1.l', {}, A, B, 0xa7b7_a5b5_a3b3_a1b1n],
  ['mix4.r', {}, A, B, 0xa3a2a1a0_b3b2b1b0n],
  ['unpack2.h', {}, A, B, 0xa7a6_b7b6_a5a4_b5b4n],
  ['mux1', { imm: 0n }, A, 0n, 0xa0a0_a0a0_a0a0_a0a0n],
  ['mux1', { imm: 0xbn }, A, 0n, 0xa0a1_a2a3_a4a5_a6a7n],
  ['mux2', { imm: 0x1bn }, A, 0n, 0xa1a0_a3a2_a5a4_a7a6n],
  ['pshl2', { count: 4 }, X, 0n, 0xf800_f010_0100_0000n],
  ['pshr2', { r2: 15, r3: 14 }, X, 1n << 40n, 0x0000_ffff_0000_ffffn],
  ['pshr4.u', { r3: 14, count: 28 }, Y, 0n, 7n],
])('%s %o', (mnemonic, operands, x, y, result) => {
  expect(run(mnemonic, operands, x, y)).toBe(result);
  expect(cpu.nat(16)).toBe(false);
  run(mnemonic, operands, x, y, true);
  expect(cpu.nat(16)).toBe(true);
});
