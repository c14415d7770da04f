/**
 * Observing a replay at translated speed. An instrument adds operations to the meanings of chosen instructions, so every
 * tier runs them; the guest cannot tell.
 */

export { type BranchListener, BranchLog, type Edge } from './instrumentation/branch-log.ts';
export { CallHooks, type CallListener, type Guard } from './instrumentation/call-hooks.ts';
export { GRANULE_BYTES, type HeapEvents, HeapLog, type LoggedCall } from './instrumentation/heap-log.ts';
export { LOGGED_INSTRUCTIONS } from './instrumentation/log.ts';
