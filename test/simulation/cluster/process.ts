const latenciesMs = [0, 0, 0, 0, 5, 30];

/** One process, as the world outside it sees it. Frozen, its calls and timers are held; dead, they are dropped. */
export class Process {
  state = 'running';
  isCutOff = false;
  /** The fault to inject at its next call of some name: `{ name, inject }`. */
  trap = undefined;
  /** Calls of this name take a second. */
  slowCall = undefined;
  held = [];

  constructor(world) {
    this.world = world;
    this.clock = {
      now: world.clock.now,
      after: (delayMs, action) => {
        let isWanted = true;
        const cancel = world.clock.after(delayMs, () => this.run(() => isWanted && action()));
        return () => {
          isWanted = false;
          cancel();
        };
      },
    };
  }

  run(action) {
    if (this.state === 'running') action();
    else if (this.state === 'frozen') this.held.push(action);
  }

  /** Resolves when the process is next running. */
  awake() {
    return new Promise((resolve) => this.run(resolve));
  }

  freeze() {
    if (this.state === 'running') this.state = 'frozen';
  }

  /** Held calls and timers resume in any order, as answers on several sockets do. */
  thaw() {
    if (this.state !== 'frozen') return;
    this.state = 'running';
    for (const action of this.held.splice(0))
      this.world.clock.after(this.world.random.pick(latenciesMs), () => this.run(action));
  }

  kill() {
    this.state = 'dead';
  }

  /** A request that has left takes effect whatever becomes of its sender. */
  async call(name, effect) {
    const { clock, random } = this.world;
    if (this.trap?.name === name) {
      this.trap.inject();
      this.trap = undefined;
    }
    await this.awake();
    if (name === this.slowCall) await new Promise((resolve) => this.clock.after(1000, resolve));
    await new Promise((resolve) => clock.after(random.pick(latenciesMs), resolve));
    try {
      return await effect();
    } finally {
      await this.awake();
    }
  }

  /** A call that may fail before it takes effect, or after. */
  attempt(name, effect) {
    return this.call(name, async () => {
      this.world.mayFail(`before ${name}`);
      const result = await effect();
      this.world.mayFail(`after ${name}`);
      return result;
    });
  }
}
