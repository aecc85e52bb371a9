/** What an element may hold. The empty values stand for nothing, so conditions can be inline. */
export type Child = Node | string | null | undefined | false | Child[];

// The API's answers, as far as the console reads them. /openapi.json describes them in full.

export type Role = "read" | "write" | "admin";
export type Privilege = "join" | "publish_audio" | "publish_video";
export type State =
  "pending" | "enforced" | "standby" | "failed" | "unsupported" | "releasing" | "released";
export type Outcome = "pending" | "done" | "absent" | "unsupported" | "failed" | "dropped";

export interface Key {
  name: string;
  role: Role;
  app: string;
}

export interface Target {
  user?: string;
  room?: string;
  ip?: string;
}

/** A user's ID at each named provider. */
export type Ids = Record<string, string>;

export interface Page<Item> {
  data: Item[];
  next: string | null;
}

export interface ProviderError {
  code: string;
  message: string;
  request_id?: string;
}

export interface Removal {
  outcome: Outcome;
  detail?: string;
}

export interface Enforcement {
  state: State;
  remote_ids?: string[];
  until?: string;
  widened?: boolean;
  per_stream?: boolean;
  on_sight?: boolean;
  attempts?: number;
  error?: ProviderError;
  removal?: Removal;
}

export interface Terms {
  privileges: Privilege[];
  expires_at: string | null;
  reason: string | null;
  metadata: Record<string, unknown>;
}

export interface Lift {
  at: string;
  actor: string | null;
  reason: string | null;
}

export interface Rule extends Terms {
  id: string;
  target: Target;
  ids?: Ids;
  status: "active" | "expired" | "lifted";
  created_at: string;
  actor: string | null;
  lifted: Lift | null;
  enforcement: Record<string, Enforcement>;
}

export interface Verdict {
  allowed: Record<Privilege, boolean>;
  rules: Pick<Rule, "id" | "privileges" | "expires_at">[];
  stale: boolean;
}

export interface Presence {
  /** Null if nothing says who has this ID. */
  user: string | null;
  room: string;
  provider: string;
  id: string;
  ip: string | null;
  since: string;
  allowed: Record<Privilege, boolean>;
}

export interface PresencePage extends Page<Presence> {
  /** The providers that could not be asked. */
  stale: string[];
}

export interface Kick {
  id: string;
  providers: Record<string, Removal>;
}

/** After an erasure, `data` is empty whatever the type. */
export type RuleEvent = { id: string; at: string; key: string | null; actor: string | null } & (
  | { type: "rule.created" | "rule.expired"; data: Terms }
  | { type: "rule.updated"; data: Terms & { previous: Partial<Terms> } }
  | { type: "rule.lifted"; data: { lifted: Lift } }
  | { type: "enforcement.changed"; data: { provider: string; state: State; error?: ProviderError } }
  | { type: "drift.repaired"; data: { provider: string; drift: string } }
  | { type: "data.erased"; data: Record<string, number> }
);

export interface Counts {
  listed: number;
  matched: number;
  missing: number;
  adopted: number;
  duplicates: number;
  foreign: number;
}

export interface Capacity {
  pool: string;
  used: number;
  foreign: number;
  limit: number;
}

export interface Provider {
  name: string;
  kind: string;
  health: { status: "ok" | "degraded" | "down"; since: string | null; error: ProviderError | null };
  backlog: { count: number; oldest: string | null; nearest_lease_end: string | null };
  capacity: Capacity[];
  standby: number;
  callbacks: boolean;
  last_reconciliation: { at: string; counts: Counts | null; error: ProviderError | null } | null;
  warnings: string[];
}

export interface ForeignRule {
  id: string;
  target: Target;
  privileges: Privilege[];
  expires_at: string;
  not_adoptable: string | null;
}

export interface Adoption {
  data: Rule[];
  skipped: { id: string; reason: string }[];
}
