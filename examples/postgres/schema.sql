CREATE TABLE IF NOT EXISTS gates (
  key text PRIMARY KEY,
  value text NOT NULL,
  -- A counter would start again after the row was deleted, and a slow writer could mistake the new row for the old.
  version uuid NOT NULL DEFAULT gen_random_uuid(),
  expires timestamptz NOT NULL
);
