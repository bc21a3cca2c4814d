// A product is in a rush once it has sold `rushUnits` within ten minutes, and until five minutes pass without an order.
import { assign, emit, setup } from 'xstate';

interface Order {
  product: string;
  quantity: number;
}

const minuteMs = 60_000;

export default setup({
  types: {
    input: {} as { rushUnits: number },
    context: {} as { rushUnits: number; product: string; units: number },
    events: {} as { type: 'row'; row: Order },
  },
  actions: {
    count: assign(({ context, event }) => ({ product: event.row.product, units: context.units + event.row.quantity })),
    report: emit(({ context }, rush: 'started' | 'ended') => ({
      type: 'row',
      row: { product: context.product, rush, units: context.units },
    })),
  },
}).createMachine({
  context: ({ input }) => ({ rushUnits: input.rushUnits, product: '', units: 0 }),
  initial: 'selling',
  states: {
    selling: {
      on: { row: { actions: 'count' } },
      always: {
        guard: ({ context }) => context.units >= context.rushUnits,
        target: 'rush',
        actions: { type: 'report', params: 'started' },
      },
      after: { [10 * minuteMs]: 'over' },
    },
    rush: {
      // Entering the state again starts its timer again.
      on: { row: { actions: 'count', target: 'rush', reenter: true } },
      after: { [5 * minuteMs]: { target: 'over', actions: { type: 'report', params: 'ended' } } },
    },
    // A final state forgets the product, and its next order starts a new machine.
    over: { type: 'final' },
  },
});
