import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';

// The shell tells the command's process id, and at the end the CPU time of its children, on descriptor 3.
const wrapper = '"$@" 3>&- & echo $! >&3; wait $!; status=$?; times >&3; exit $status';

/**
 * Runs any command, start to exit. Peak memory is the kernel's high-water mark, so it is NaN except on Linux.
 * At `limitSeconds` the command is killed, and the figures so far come back with `cutOff`.
 */
export async function measure(command, args, { limitSeconds = Infinity, signal, ...options } = {}) {
  signal?.throwIfAborted();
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
  let cutOff = false;
  const watch = setInterval(() => {
    const pid = Number.parseInt(report, 10);
    peakMb = peakMbOf(pid) || peakMb;
    if (pid && !cutOff && (signal?.aborted || performance.now() - startMs > limitSeconds * 1000)) cutOff = kill(pid);
  }, 25);
  const closed = new Promise((resolve, reject) => child.once('close', resolve).once('error', reject));
  const [stdout, stderr, status] = await Promise.all([text(child.stdout), text(child.stderr), closed]).finally(() =>
    clearInterval(watch),
  );
  signal?.throwIfAborted();
  if (status !== 0 && !cutOff)
    throw new Error(`${command} ${args.join(' ').slice(-200)} ended with ${status}: ${stderr.slice(-2000)}`);
  const [user, system] = [...report.matchAll(/(\d+)m([\d.,]+)s/g)]
    .slice(-2)
    .map(([, minutes, seconds]) => minutes * 60 + Number(seconds.replace(',', '.')));
  return { wallSeconds: (performance.now() - startMs) / 1000, cpuSeconds: user + system, peakMb, cutOff, stdout };
}

function kill(pid) {
  try {
    return process.kill(pid, 'SIGKILL');
  } catch {
    return false; // It has just ended by itself.
  }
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
