export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The texts in a value that is one text or a list of them. */
export function textsIn(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === 'string');
}

/** Someone else's value, made safe for a line of the log. */
export function quoted(value: unknown): string {
  return (JSON.stringify(value) ?? 'none').slice(0, 200);
}

/** The header (0) or the claims (1) of a JWT, unverified. Empty when they cannot be read. */
export function jwtPart(token: string, part: 0 | 1): Record<string, unknown> {
  try {
    const parsed: unknown = JSON.parse(Buffer.from(token.split('.', 2)[part] ?? '', 'base64url').toString());
    return isRecord(parsed) ? parsed : {};
  } catch {
    return {};
  }
}
