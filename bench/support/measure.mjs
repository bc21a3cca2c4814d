import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';

// The shell tells the command's process id, and at the end the CPU time of its children, on descriptor 3.
const wrapper = '"$@" 3>&- & echo $! >&3; wait $!; status=$?; times >&3; exit $status';

/** Runs any command, start to exit. Peak memory is the kernel's high-water mark, so it is NaN except on Linux. */
export async function measure(command, args, options = {}) {
  const startMs = performance.now();
  const child = spawn('bash', ['-c', wrapper, 'measure', command, ...args], {
    ...options,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  let report = '';
  let peakMb = Number.NaN;
  child.stdio[3].on('data', (piece) => {
    report += piece;
  });
  const watch = setInterval(() => {
    peakMb = peakMbOf(Number.parseInt(report, 10)) || peakMb;
  }, 25);
  const closed = new Promise((resolve, reject) => child.once('close', resolve).once('error', reject));
  const [stdout, stderr, status] = await Promise.all([text(child.stdout), text(child.stderr), closed]).finally(() =>
    clearInterval(watch),
  );
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${status}: ${stderr.slice(-2000)}`);
  const [user, system] = [...report.matchAll(/(\d+)m([\d.,]+)s/g)]
    .slice(-2)
    .map(([, minutes, seconds]) => minutes * 60 + Number(seconds.replace(',', '.')));
  return { wallSeconds: (performance.now() - startMs) / 1000, cpuSeconds: user + system, peakMb, stdout };
}

function peakMbOf(pid) {
  try {
    return /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
  } catch {
    return undefined;
  }
}

export function printMeasures(measures) {
  const cells = ({ wallSeconds, cpuSeconds, peakMb }) => ({
    'wall s': +wallSeconds.toFixed(2),
    'CPU s': +cpuSeconds.toFixed(2),
    'peak MB': Math.round(peakMb),
  });
  console.table(Object.fromEntries(Object.entries(measures).map(([name, each]) => [name, cells(each)])));
}
