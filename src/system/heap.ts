import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const leastPercent = 50;
const leastRoomBytes = 64 * 1024 * 1024;

/**
 * Sets how far the heap grows before V8 collects all of it. On a large machine that would be four times what is alive.
 * But buffers count towards the limit too, so a small heap with little room would be collected for every few of them.
 */
export function limitHeapGrowth(): void {
  const adjust = (): void => {
    const percent = Math.max(leastPercent, Math.round((100 * leastRoomBytes) / getHeapStatistics().used_heap_size));
    setFlagsFromString(`--heap-growing-percent=${percent}`);
  };
  adjust();
  new PerformanceObserver(adjust).observe({ type: 'gc' });
}
