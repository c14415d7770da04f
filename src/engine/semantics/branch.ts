import { u64 } from '../../numbers.ts';
import { AR, CFM_FIELDS, maskOf, PFS_FIELDS, PSR_FIELDS, psrMask } from '../isa/fields.ts';
import { BUNDLE_SIZE, type Form, type Instruction } from '../isa/instruction.ts';
import { CR, IFS_FIELDS } from '../isa/system-fields.ts';
import { frameMarker, framePart } from '../ops/frame.ts';
import { anySet, deposit, extract, privilegeLevel, setPr } from '../ops/operands.ts';
import type { Flag, Macro, Meaning, Ops, Routine, Word } from '../ops/ops.ts';
import { arCell, brCell, CFM, crCell, FRAME, OLDEST, PSR } from '../state/layout.ts';
import { popCall, pushCall, returnElsewhere, returnsAsCalled } from './call-stack.ts';
import { type Family, named, type Semantics } from './family.ts';
import { BUNDLE_MASK, fileRequest, prepareSwitch, SWITCHING } from './mode-switch.ts';
import { collecting, unimplemented } from './privilege.ts';
import {
  callerFits,
  callerSpilled,
  completeFrame,
  fitCaller,
  popFrame,
  pushFrame,
  returnToFrame,
} from './register-stack.ts';
import { rotateRegisters } from './rotation.ts';

const PFS = arCell(AR.pfs);
const LC = arCell(AR.lc);
const EC = arCell(AR.ec);
const LEAST_PRIVILEGE = 3n;

type Target = (o: Ops, i: Instruction) => Word;
const relative: Target = (_, i) => i.target;
const indirect: Target = (o, i) => o.and(o.get(brCell(i.b2)), BUNDLE_MASK);

/** `(return address)` */
export const enterCallee: Macro<void> = {
  changes: 'the frame',
  body(o, returnAddress) {
    const [marker, sof, sol] = [frameMarker(o), framePart(o, 'sof'), framePart(o, 'sol')];
    const pec = o.shl(o.get(EC), BigInt(PFS_FIELDS.pec[0]));
    const ppl = o.shl(privilegeLevel(o), BigInt(PFS_FIELDS.ppl[0]));
    o.set(PFS, o.or(pec, o.or(marker, ppl)));
    pushFrame(o, sol);
    o.set(CFM, o.sub(sof, sol));
    pushCall(o, returnAddress);
  },
};

function call(o: Ops, i: Instruction, target: Word): void {
  const returnAddress = u64(i.address + BigInt(BUNDLE_SIZE));
  o.set(brCell(i.b1), returnAddress);
  o.macro(enterCallee, returnAddress);
  o.call(target);
}

const callersFrame = (o: Ops): Word => extract(o, o.get(PFS), PFS_FIELDS.pfm);

/** `(target)`: whether a return needs a fill, a search of the call stack or a change of privilege. */
export const unusualReturn: Macro<Flag> = {
  changes: 'nothing',
  body(o, target) {
    const expected = o.both(callerFits(o, callersFrame(o)), returnsAsCalled(o, target));
    return o.not(o.both(expected, o.not(demotes(o))));
  },
};

export const simpleReturn: Macro<void> = {
  changes: 'the frame',
  body(o) {
    const pfm = callersFrame(o);
    popFrame(o, pfm);
    o.set(CFM, pfm);
    popCall(o);
    restoreEc(o);
  },
};

const generalReturn: Routine = {
  parameters: 1,
  results: 0,
  body(o, target) {
    const pfm = callersFrame(o);
    fitCaller(o, pfm);
    popFrame(o, pfm);
    o.set(CFM, pfm);
    leaveCallee(o, target);
    return [];
  },
};

function leaveCallee(o: Ops, target: Word): void {
  o.when(o.interpreting && demotes(o), () => o.set(PSR, demoted(o)));
  o.when(
    returnsAsCalled(o, target),
    () => popCall(o),
    () => returnElsewhere(o),
  );
  restoreEc(o);
}

function demotes(o: Ops): Flag {
  const level = privilegeLevel(o);
  return level !== LEAST_PRIVILEGE && o.ltu(level, extract(o, o.get(PFS), PFS_FIELDS.ppl));
}

const demoted = (o: Ops): Word => deposit(o, o.get(PSR), PSR_FIELDS.cpl, extract(o, o.get(PFS), PFS_FIELDS.ppl));
const restoreEc = (o: Ops): void => o.set(EC, extract(o, o.get(PFS), PFS_FIELDS.pec));

/** `(target, bundle)`: translated code goes on in another mode after a return to a lower privilege level, unless that traps. */
const demotingReturn: Routine = {
  parameters: 2,
  results: 0,
  body(o, target, bundle) {
    o.interpretIf(!o.system || anySet(o, o.get(PSR), psrMask('lp')));
    prepareSwitch(o);
    o.invoke(generalReturn, target);
    fileRequest(o, target, demoted(o), bundle);
    return [];
  },
};

const ret: Meaning = (o, i) => {
  const target = indirect(o, i);
  // Under a system, the return is complete before a fill can fault. Translated code leaves such a fill half done to this.
  if (o.interpreting && callerSpilled(o, callersFrame(o))) {
    const pfm = callersFrame(o);
    returnToFrame(o, extract(o, pfm, CFM_FIELDS.sol), pfm);
    leaveCallee(o, target);
    o.jump(target, true);
    completeFrame(o);
    return;
  }
  const demote = (): void => {
    o.invoke(demotingReturn, target, i.address);
    o.jump(SWITCHING, true);
  };
  o.rarely(
    o.macro(unusualReturn, target),
    () => o.when(!o.interpreting && demotes(o), demote, () => o.invoke(generalReturn, target)),
    () => o.macro(simpleReturn),
  );
  o.jump(target, true);
};

const checkLastSlot = (o: Ops, i: Instruction): void => o.faultIf(i.slot !== 2, 'illegalOperation');

const cloop: Meaning = (o, i) => {
  checkLastSlot(o, i);
  const lc = o.get(LC);
  o.when(o.ne(lc, 0n), () => {
    o.set(LC, o.sub(lc, 1n));
    o.jump(i.target);
  });
};

/** One turn of a software-pipelined loop. While `starting`, iterations still begin; after that `ar.ec` drains them. */
function pipelined(o: Ops, i: Instruction, top: boolean, starting: Flag, stage: Flag): void {
  const ec = o.get(EC);
  setPr(o, 63, stage);
  o.when(o.either(starting, o.ne(ec, 0n)), () => {
    o.when(o.not(starting), () => o.set(EC, o.sub(ec, 1n)));
    rotateRegisters(o);
  });
  const goesOn = o.either(starting, o.ltu(1n, ec));
  o.when(top ? goesOn : o.not(goesOn), () => o.jump(i.target));
}

const counted =
  (top: boolean): Meaning =>
  (o, i) => {
    checkLastSlot(o, i);
    const lc = o.get(LC);
    const starting = o.ne(lc, 0n);
    o.set(LC, o.sub(lc, o.word(starting)));
    pipelined(o, i, top, starting, starting);
  };

function conditional(top: boolean): Semantics {
  const turn =
    (starting: boolean): Meaning =>
    (o, i) => {
      checkLastSlot(o, i);
      pipelined(o, i, top, starting, false);
    };
  return { meaning: turn(true), otherwise: turn(false) };
}

function branch(form: Form): Meaning | Semantics {
  const target = form.format === 'B4' || form.format === 'B5' ? indirect : relative;
  switch (form.completers[0]) {
    case 'call':
      return (o, i) => call(o, i, target(o, i));
    case 'ret':
      return ret;
    case 'cloop':
      return cloop;
    case 'ctop':
    case 'cexit':
      return counted(form.completers[0] === 'ctop');
    case 'wtop':
    case 'wexit':
      return conditional(form.completers[0] === 'wtop');
    case 'ia':
      return (o, i) => {
        o.faultIf(o.system && o.ne(o.get(FRAME), o.get(OLDEST)), 'illegalOperation');
        o.faultIf(o.system && anySet(o, o.get(PSR), psrMask('di')), 'disabledTransition');
        unimplemented('the IA-32 instruction set (br.ia)')(o, i);
      };
    default:
      return (o, i) => o.jump(target(o, i));
  }
}

/** In an interruption's handler it keeps the frame for `rfi`, and the call stack shows the interruption as a call. */
const cover: Meaning = (o, i) => {
  o.faultIf(!i.stop, 'illegalOperation');
  const cfm = o.get(CFM);
  pushFrame(o, extract(o, cfm, CFM_FIELDS.sof));
  o.set(CFM, 0n);
  o.when(o.system && o.not(collecting(o)), () => {
    o.set(crCell(CR.ifs), o.or(cfm, maskOf(IFS_FIELDS.v)));
    pushCall(o, o.add(o.get(crCell(CR.iip)), BigInt(BUNDLE_SIZE)));
  });
};

export const branches: Family = { ...named('br brl', branch), cover: () => cover };
