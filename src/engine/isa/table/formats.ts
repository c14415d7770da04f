/** The instruction formats of the Itanium Architecture Software Developer's Manual, volume 3, chapter 4. */

/**
 * `syntax` is the operand list, in the names of OPERANDS and literal text. `fields` are the opcode extensions and
 * hints, as `name:position:length`, with a length of 1 left out; a name given twice is one field in two pieces.
 * Bits that neither mentions are ignored.
 */
export type Format = readonly [syntax: string, fields: string, unpredicated?: 'unpredicated'];

const ALU = 'x2a:34:2 ve:33';
const COMPARE = 'x2:34:2 ta:33 c:12';
// The manual's zb and za, which together give the size of a lane.
const PARALLEL_ALU = 'z:33 z:36 x2a:34:2 x4:29:4';
const MULTIMEDIA = 'z:33 z:36 x2a:34:2 ve:32 x2b:28:2';
const MULTIMEDIA_C = `${MULTIMEDIA} x2c:30:2`;
const DEPOSIT = 'x2:34:2 x:33';
const TEST = 'x2:34:2 t:36 t:33 y:13 c:12';
const X3 = 'x3:33:3';
const X6 = `${X3} x6:27:6`;
const X4 = `${X3} x2:31:2 x4:27:4`;
// The manual's x6, as the kind of access and its size.
const UPDATING = 'kind:32:4 size:30:2 hint:28:2';
const ACCESS = `m:36 x:27 ${UPDATING}`;
const TRANSFER = 'm:36 x:27 x6:30:6';
const BRANCH = 'd:35 wh:33:2 p:12';
const FLOAT = 'x:33 x6:27:6';
const SF = 'sf:34:2';

export const FORMATS = {
  A1: ['r1=r2,r3', `${ALU} x4:29:4 x2b:27:2`],
  A2: ['r1=r2,count2a,r3', `${ALU} x4:29:4`],
  A3: ['r1=imm8,r3', `${ALU} x4:29:4 x2b:27:2`],
  A4: ['r1=imm14,r3', ALU],
  A5: ['r1=imm22,r3short', ''],
  A6: ['p1,p2=r2,r3', `${COMPARE} tb:36`],
  A7: ['p1,p2=r0,r3', `${COMPARE} tb:36`],
  A8: ['p1,p2=imm8,r3', COMPARE],
  A9: ['r1=r2,r3', `${PARALLEL_ALU} x2b:27:2`],
  A10: ['r1=r2,count2c,r3', PARALLEL_ALU],

  I1: ['r1=r2,r3,count2b', MULTIMEDIA],
  I2: ['r1=r2,r3', MULTIMEDIA_C],
  I3: ['r1=r2,mbtype4', MULTIMEDIA_C],
  I4: ['r1=r2,mhtype8', MULTIMEDIA_C],
  I5: ['r1=r3,r2', MULTIMEDIA_C],
  I6: ['r1=r3,count5b', MULTIMEDIA_C],
  I7: ['r1=r2,r3', MULTIMEDIA_C],
  I8: ['r1=r2,ccount5c', MULTIMEDIA_C],
  I9: ['r1=r3', MULTIMEDIA_C],
  I10: ['r1=r2,r3,count6d', DEPOSIT],
  I11: ['r1=r3,pos6b,len6d', `${DEPOSIT} y:13`],
  I12: ['r1=r2,cpos6c,len6d', `${DEPOSIT} y:26`],
  I13: ['r1=imm8,cpos6c,len6d', `${DEPOSIT} y:26`],
  I14: ['r1=imm1,r3,cpos6b,len6d', DEPOSIT],
  I15: ['r1=r2,r3,cpos6d,len4d', ''],
  I16: ['p1,p2=r3,pos6b', TEST],
  I17: ['p1,p2=r3', `${TEST} x:19`],
  I18: ['imm21', `${X6} y:26`],
  I19: ['imm21', X6],
  I20: ['r2,target25c', X3],
  I21: ['b1=r2,tag13b', `${X3} ih:23 x:22 wh:20:2`],
  I22: ['r1=b2', X6],
  I23: ['pr=r2,mask17', X3],
  I24: ['pr.rot=imm44', X3],
  I25: ['r1=ip', X6],
  I26: ['ar3=r2', X6],
  I27: ['ar3=imm8', X6],
  I28: ['r1=ar3', X6],
  I29: ['r1=r3', X6],
  I30: ['p1,p2=imm5', `${TEST} x:19`],

  M1: ['r1=[r3]', `${ACCESS} hint:19`],
  M2: ['r1=[r3],r2', ACCESS],
  M3: ['r1=[r3],imm9b', UPDATING],
  M4: ['[r3]=r2', `${ACCESS} hint:12`],
  M5: ['[r3]=r2,imm9a', UPDATING],
  M6: ['f1=[r3]', `${ACCESS} hint:19`],
  M7: ['f1=[r3],r2', ACCESS],
  M8: ['f1=[r3],imm9b', UPDATING],
  M9: ['[r3]=f2', `${ACCESS} hint:12`],
  M10: ['[r3]=f2,imm9a', UPDATING],
  M11: ['f1,f2=[r3]', ACCESS],
  M12: ['f1,f2=[r3],sixteen', ACCESS],
  M13: ['[r3]', `${ACCESS} hint:12`],
  M14: ['[r3],r2', `${ACCESS} hint:12`],
  M15: ['[r3],imm9b', `${UPDATING} hint:12`],
  M16: ['r1=[r3],r2,ar.ccv', ACCESS],
  M17: ['r1=[r3],inc3', ACCESS],
  M18: ['f1=r2', TRANSFER],
  M19: ['r1=f2', TRANSFER],
  M20: ['r2,target25c', X3],
  M21: ['f2,target25c', X3],
  M22: ['r1,target25b', X3],
  M23: ['f1,target25b', X3],
  M24: ['', X4],
  M25: ['', X4, 'unpredicated'],
  M26: ['r1', X4],
  M27: ['f1', X4],
  M28: ['r3', `${X6} x:36`],
  M29: ['ar3=r2', X6],
  M30: ['ar3=imm8', X4],
  M31: ['r1=ar3', X6],
  M32: ['cr3=r2', X6],
  M33: ['r1=cr3', X6],
  M34: ['r1=ar.pfs,sof,sol,sor', X3, 'unpredicated'],
  M35: ['psr.l=r2', X6],
  M36: ['r1=psr', X6],
  M37: ['imm21', X4],
  M38: ['r1=r3,r2', X6],
  M39: ['r1=r3,imm2', X6],
  M40: ['r3,imm2', X6],
  M41: ['r2', X6],
  M42: ['file[r3]=r2', X6],
  M43: ['r1=file[r3]', X6],
  M44: ['imm24', `${X3} x4:27:4`],
  M45: ['r3,r2', X6],
  M46: ['r1=r3', X6],
  M47: ['r3', X6],
  M48: ['imm21', `${X4} y:26`],

  B1: ['target25b', `${BRANCH} btype:6:3`],
  B2: ['target25b', `${BRANCH} btype:6:3`, 'unpredicated'],
  B3: ['b1=target25b', BRANCH],
  B4: ['b2', `${BRANCH} x6:27:6 btype:6:3`],
  B5: ['b1=b2', 'd:35 wh:32:3 p:12'],
  B6: ['target25b,tag13a', 'ih:35 wh:3:2', 'unpredicated'],
  B7: ['b2,tag13a', 'ih:35 wh:3:2 x6:27:6', 'unpredicated'],
  B8: ['', 'x6:27:6', 'unpredicated'],
  B9: ['imm21', 'x6:27:6'],

  F1: ['f1=f3,f4,f2', `x:36 ${SF}`],
  F2: ['f1=f3,f4,f2', 'x:36 x2:34:2'],
  F3: ['f1=f3,f4,f2', 'x:36'],
  F4: ['p1,p2=f2,f3', `r:36 r:33 ta:12 ${SF}`],
  F5: ['p1,p2=f2,fclass9', 'ta:12'],
  F6: ['f1,p2=f2,f3', `q:36 x:33 ${SF}`],
  F7: ['f1,p2=f3', `q:36 x:33 ${SF}`],
  F8: ['f1=f2,f3', `${FLOAT} ${SF}`],
  F9: ['f1=f2,f3', FLOAT],
  F10: ['f1=f2', `${FLOAT} ${SF}`],
  F11: ['f1=f2', FLOAT],
  F12: ['amask7,omask7', `${FLOAT} ${SF}`],
  F13: ['', `${FLOAT} ${SF}`],
  F14: ['target25a', `${FLOAT} ${SF}`],
  F15: ['imm21', FLOAT],
  F16: ['imm21', `${FLOAT} y:26`],

  X1: ['imm62', X6],
  X2: ['r1=imm64', 'vc:20'],
  X3: ['target64', `${BRANCH} btype:6:3`],
  X4: ['b1=target64', BRANCH],
  X5: ['imm62', `${X6} y:26`],
} as const satisfies Record<string, Format>;

/**
 * One line of the table. In the mnemonic:
 * - `{field:a|b|c}` stands for one encoding for each value of the field, from 0 up; `-` skips a value.
 *   `{field+8:a|b}` starts at 8, and numbers are hexadecimal.
 * - `<field:a|b|c>` is a hint, and `<.m>` plain text: they are printed, but are not part of the form.
 * - `[.ip]` is part of the form, but is not printed.
 *
 * `values` are `field=hex`. Fields that a line does not mention are zero. A line that also gives the bits of an
 * operand is a special case, and comes before the general one.
 */
export type Pattern = readonly [
  format: keyof typeof FORMATS,
  opcode: number,
  mnemonic: string,
  values?: string,
  syntax?: string,
];
