/** Dollars for a million, at December 2026 list prices. An alarm that fires is billed as a call. */
export const PRICES = { call: 0.15, row: 1, command: 2 };
