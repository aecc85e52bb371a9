/** What an element may hold. The empty values stand for nothing, so conditions can be inline. */
export type Child = Node | string | null | undefined | false | Child[];

// The API's answers, as far as the console reads them. /openapi.json describes them in full.

export type Role = "read" | "write" | "admin";
export type Privilege = "join" | "publish_audio" | "publish_video";
export type State =
  "pending" | "enforced" | "standby" | "failed" | "unsupported" | "releasing" | "released";
export type Outcome = "pending" | "done" | "absent" | "unsupported" | "failed" | "dropped";

export type TargetKind = "user" | "room_user" | "room" | "ip" | "range" | "labels";
export type Labels = Record<string, string>;

export interface KeyLimits {
  own_rules_only: boolean;
  targets: TargetKind[] | null;
  /** In seconds, like "86400s". */
  max_duration: string | null;
  max_rules_per_minute: number | null;
  actor: string | null;
  priority: "normal" | "low";
}

/** The key that is signed in. */
export interface Key extends KeyLimits {
  name: string;
  role: Role;
  app: string;
  /** Null while the gateway cannot tell. */
  suspended: boolean | null;
  /** The gateway's. */
  version: string;
}

export interface ListedKey extends KeyLimits {
  name: string;
  role: Role | "join";
  suspended: boolean;
  last_used_at: string | null;
  has_previous_secret: boolean;
  previous_secret_last_used_at: string | null;
}

export interface Target {
  user?: string;
  room?: string;
  ip?: string;
  labels?: Labels;
}

/** A user's ID at each named provider. */
export type Ids = Record<string, string>;

export interface Page<Item> {
  data: Item[];
  next: string | null;
}

export interface RulePage extends Page<Rule> {
  /** A search of the reasons ran out of time, and goes on at `next`. */
  incomplete?: boolean;
}

export interface Count {
  count: number;
  groups?: { value: string | null; count: number }[];
  incomplete?: boolean;
  next?: string;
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
  except?: string[];
  lock?: boolean;
  message?: string;
  owner?: string;
  reference?: string;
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
  key?: string;
  version: number;
  lifted: Lift | null;
  enforcement: Record<string, Enforcement>;
}

export interface Verdict {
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
  /** Null if the provider does not say. */
  publishing: boolean | null;
  labels?: Labels;
  rules: Verdict["rules"];
  /** What a rule or a kick has to name to reach only this person. */
  ban_as: { user: string; ids: Ids };
}

export interface Join {
  user: string;
  room: string;
  ip: string | null;
  ids?: Ids;
  labels?: Labels;
  at: string;
}

export interface PresencePage extends Page<Presence> {
  /** The providers that could not be asked. */
  stale: string[];
}

export interface Kick {
  id: string;
  target: Target;
  providers: Record<string, Removal>;
}

/** After an erasure, `data` is empty whatever the type. */
export type RuleEvent = {
  id: string;
  at: string;
  key: string | null;
  actor: string | null;
  data: { rule_id?: string; target?: Target };
} & (
  | { type: "kick.requested"; data: { reason: string | null } }
  | { type: "kick.finished"; data: { providers: Record<string, Removal> } }
  | { type: "key.suspended" | "key.resumed"; data: { key: string; reason: string | null } }
  | { type: "rule.created" | "rule.expired"; data: Terms }
  | { type: "rule.updated"; data: Terms & { previous: Partial<Terms> } }
  | { type: "rule.lifted"; data: { lifted: Lift } }
  | { type: "enforcement.changed"; data: { provider: string; state: State; error?: ProviderError } }
  | { type: "drift.repaired"; data: { provider: string; drift: string } }
  | { type: "data.erased"; data: object }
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
  health: {
    status: "ok" | "degraded" | "down";
    since: string | null;
    error: ProviderError | null;
    refusing: boolean;
  };
  rules: Record<Exclude<State, "released">, number>;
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
  replaces: Replaced[];
}

/** A foreign rule that a ban would overwrite. */
export interface Replaced {
  provider: string;
  id: string;
  privileges: Privilege[];
  expires_at: string;
}

export interface Preview {
  replaces?: Replaced[];
}

export interface BulkLift {
  lifted: number;
  remaining: number;
  skipped: number;
}

export interface Adoption {
  data: Rule[];
  skipped: { id: string; reason: string }[];
}
