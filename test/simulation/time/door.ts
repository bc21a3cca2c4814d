import { assign, emit, setup } from 'xstate';

/** Opens at a high value, and is reported every two seconds, three times at most, until a low one. */
export default setup({}).createMachine({
  context: { id: 0, n: 0 },
  initial: 'shut',
  states: {
    shut: {
      on: {
        row: {
          guard: ({ event }) => event.row.v >= 3,
          target: 'open',
          actions: assign({ id: ({ event }) => event.row.id, n: 0 }),
        },
      },
    },
    open: {
      always: { guard: ({ context }) => context.n === 3, target: 'shut' },
      on: { row: { guard: ({ event }) => event.row.v < 3, target: 'shut' } },
      after: {
        2000: {
          target: 'open',
          reenter: true,
          actions: [
            assign({ n: ({ context }) => context.n + 1 }),
            emit(({ context, event }) => ({ type: 'row', row: { ...event.key, ...context } })),
          ],
        },
      },
    },
  },
});
