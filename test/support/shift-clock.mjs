// Loaded with --import. Moves weir's clock by SHIFT_HOURS.
const { now } = Date;
const shiftMs = Number(process.env.SHIFT_HOURS) * 3_600_000;
Date.now = () => now() + shiftMs;
