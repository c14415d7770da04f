// The process in which travel.js opens one trace and asks about it. It prints the times as JSON.
import { open } from '../dist/index.js';

const { path, samples, locations } = JSON.parse(process.argv[2]);
const GOLDEN = (Math.sqrt(5) - 1) / 2;
const BACKS = 5;
const times = {};
let firstMoment;

async function time(question, ask) {
  const start = performance.now();
  const answer = await ask();
  times[question] ??= [];
  times[question].push(performance.now() - start);
  return answer;
}

const trace = await time('open', () => open(path, { cache: true }));
for (let n = 1; n <= samples; n++) {
  // These moments spread evenly, and each is far from the last.
  const moment = Math.floor(((n * GOLDEN) % 1) * trace.end);
  firstMoment ??= moment;
  await time('seek', () => trace.seek(moment));
  for (let back = 0; back < BACKS; back++) await time('back', () => trace.command('back'));
  for (const [name, location] of Object.entries(locations)) await time(`last, ${name}`, () => trace.last(location));
}
trace.close();
console.log(JSON.stringify({ times, firstMoment, peak: process.resourceUsage().maxRSS * 1024 }));
