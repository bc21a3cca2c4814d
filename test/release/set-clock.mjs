// Loaded with --import. Sets weir's clock back by HOURS_AGO.
const { now } = Date;
const backMs = Number(process.env.HOURS_AGO) * 3_600_000;
Date.now = () => now() - backMs;
