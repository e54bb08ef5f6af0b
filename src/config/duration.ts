/** Seconds, or text with a unit: `30s`, `15m`, `12h`, `30d`. */
export type Duration = number | string;
