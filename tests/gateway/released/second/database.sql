SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE TYPE public.enforcement_state AS ENUM (
    'pending',
    'enforced',
    'standby',
    'failed',
    'unsupported',
    'releasing',
    'released'
);
CREATE TYPE public.event_type AS ENUM (
    'rule.created',
    'rule.updated',
    'rule.lifted',
    'rule.expired',
    'enforcement.changed',
    'drift.repaired',
    'kick.requested',
    'kick.finished',
    'data.erased'
);
CREATE TYPE public.job_kind AS ENUM (
    'subject',
    'rule',
    'backfill',
    'removal',
    'reconciliation',
    'expiry',
    'recheck',
    'webhook',
    'sweep'
);
CREATE TYPE public.rule_status AS ENUM (
    'active',
    'expired',
    'lifted'
);
CREATE TYPE public.slot AS ENUM (
    'none',
    'standby',
    'reserved',
    'held',
    'evicting'
);
CREATE FUNCTION public.count_states() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF TG_OP = 'UPDATE' THEN
        INSERT INTO state_counts AS kept
        SELECT provider_id, state, sum(change) FROM (
            SELECT provider_id, state, 1 AS change FROM touched UNION ALL SELECT provider_id, state, -1 FROM replaced
        ) changes
        WHERE state <> 'released' GROUP BY 1, 2 HAVING sum(change) <> 0 ORDER BY 1, 2
        ON CONFLICT (provider_id, state) DO UPDATE SET count = kept.count + excluded.count;
    ELSIF EXISTS (TABLE touched) THEN
        INSERT INTO state_counts AS kept
        SELECT provider_id, state, CASE TG_OP WHEN 'INSERT' THEN count(*) ELSE -count(*) END FROM touched
        WHERE state <> 'released' GROUP BY 1, 2 ORDER BY 1, 2
        ON CONFLICT (provider_id, state) DO UPDATE SET count = kept.count + excluded.count;
    END IF;
    RETURN NULL;
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.joins (
    app_id integer NOT NULL,
    provider_id integer NOT NULL,
    room text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    is_given boolean NOT NULL,
    user_id text NOT NULL COLLATE pg_catalog."C",
    ip inet,
    joined_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.05');
CREATE FUNCTION public.covered_joins(app integer, of_user text, in_room text, network inet) RETURNS SETOF public.joins
    LANGUAGE sql STABLE
    AS $$
    SELECT * FROM (
        SELECT * FROM joins WHERE of_user IS NOT NULL AND app_id = app AND user_id = of_user AND coalesce(room = in_room, true)
        UNION ALL
        SELECT * FROM joins
        WHERE network IS NOT NULL AND app_id = app AND ip BETWEEN host(network)::inet AND host(broadcast(network))::inet
        OFFSET 0
    ) its WHERE expires_at > now()
$$;
CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE public.apps (
    id integer NOT NULL,
    name text NOT NULL,
    last_event bigint DEFAULT 0 NOT NULL,
    changed_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    last_nonce bigint,
    clock_setback interval DEFAULT '00:00:00'::interval NOT NULL,
    schema_version smallint DEFAULT 0 NOT NULL,
    CONSTRAINT this_database_needs_a_newer_bangate CHECK ((schema_version >= 5))
)
WITH (fillfactor='20');
ALTER TABLE public.apps ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.apps_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE UNLOGGED TABLE public.budgets (
    key text NOT NULL COLLATE pg_catalog."C",
    next_at timestamp with time zone NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE public.deliveries (
    webhook_id integer NOT NULL,
    event_id bigint NOT NULL,
    type public.event_type NOT NULL,
    at timestamp with time zone NOT NULL,
    key_name text,
    actor text,
    data json NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    due_at timestamp with time zone DEFAULT now() NOT NULL,
    nonce bigint
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE public.enforcements (
    provider_id integer NOT NULL,
    rule_number bigint NOT NULL,
    target text NOT NULL COLLATE pg_catalog."C",
    state public.enforcement_state DEFAULT 'pending'::public.enforcement_state NOT NULL,
    is_new boolean DEFAULT true NOT NULL,
    statuses jsonb,
    subjects text[] COLLATE pg_catalog."C"
);
CREATE TABLE public.events (
    app_id integer NOT NULL,
    id bigint NOT NULL,
    type public.event_type NOT NULL,
    at timestamp with time zone NOT NULL,
    rule_number bigint,
    key_name text,
    actor text,
    data json NOT NULL,
    nonce bigint
);
CREATE TABLE public.foreign_rules (
    provider_id integer NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    remote_id text,
    target jsonb NOT NULL,
    privileges smallint NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.idempotency_keys (
    app_id integer NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    result json NOT NULL,
    created_at timestamp with time zone NOT NULL
);
CREATE TABLE public.jobs (
    kind public.job_kind NOT NULL,
    owner_id integer NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    urgent_at timestamp with time zone,
    batch_at timestamp with time zone,
    routine_at timestamp with time zone,
    probe_at timestamp with time zone,
    review_at timestamp with time zone,
    fence bigint,
    claimed_until timestamp with time zone,
    attempts integer DEFAULT 0 NOT NULL,
    woken_at timestamp with time zone DEFAULT now() NOT NULL,
    cursor bigint,
    due_at timestamp with time zone GENERATED ALWAYS AS (
CASE
    WHEN (num_nonnulls(urgent_at, batch_at, routine_at, probe_at, review_at) > 0) THEN GREATEST(LEAST(urgent_at, batch_at, routine_at, probe_at, review_at), claimed_until)
    ELSE NULL::timestamp with time zone
END) STORED
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE public.kicks (
    id uuid NOT NULL,
    app_id integer NOT NULL,
    target text NOT NULL,
    actor text,
    reason text,
    created_at timestamp with time zone NOT NULL,
    removals jsonb DEFAULT '{}'::jsonb NOT NULL
);
CREATE TABLE public.placements (
    provider_id integer NOT NULL,
    subject text NOT NULL COLLATE pg_catalog."C",
    remote jsonb,
    changed_at timestamp with time zone,
    lapses_at timestamp with time zone,
    pool smallint,
    slot public.slot DEFAULT 'none'::public.slot NOT NULL,
    slots integer DEFAULT 0 NOT NULL,
    seen_at timestamp with time zone,
    attempts integer DEFAULT 0 NOT NULL,
    failure jsonb,
    owner text COLLATE pg_catalog."C",
    retry_at timestamp with time zone
)
WITH (fillfactor='90', autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE public.pools (
    provider_id integer NOT NULL,
    pool smallint NOT NULL,
    used integer DEFAULT 0 NOT NULL,
    foreign_rules integer DEFAULT 0 NOT NULL,
    learned_limit integer,
    learned_at timestamp with time zone,
    keeps_spare boolean DEFAULT false NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE public.presence (
    provider_id integer NOT NULL,
    room text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    stream text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    present boolean NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    is_missed boolean DEFAULT false NOT NULL
);
CREATE TABLE public.providers (
    id integer NOT NULL,
    app_id integer NOT NULL,
    account text NOT NULL,
    settings text NOT NULL,
    served_at timestamp with time zone NOT NULL,
    retired boolean DEFAULT false NOT NULL,
    health jsonb,
    reconciliation jsonb,
    naming text DEFAULT ''::text NOT NULL,
    challenged_at timestamp with time zone
)
WITH (fillfactor='80');
ALTER TABLE public.providers ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.providers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.restrictions (
    provider_id integer NOT NULL,
    room text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    owners text[] NOT NULL,
    granted smallint NOT NULL,
    misused smallint NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.room_listings (
    provider_id integer NOT NULL,
    room text NOT NULL COLLATE pg_catalog."C",
    listed_at timestamp with time zone NOT NULL
);
CREATE TABLE public.rules (
    app_id integer NOT NULL,
    number bigint NOT NULL,
    id uuid NOT NULL,
    target text NOT NULL COLLATE pg_catalog."C",
    user_id text COLLATE pg_catalog."C",
    room text COLLATE pg_catalog."C",
    ip text COLLATE pg_catalog."C",
    privileges smallint NOT NULL,
    status public.rule_status DEFAULT 'active'::public.rule_status NOT NULL,
    created_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone,
    reason text,
    actor text COLLATE pg_catalog."C",
    metadata json NOT NULL,
    ended_at timestamp with time zone,
    lifted_actor text,
    lifted_reason text,
    is_replaceable boolean DEFAULT false NOT NULL,
    ids jsonb,
    CONSTRAINT rules_check CHECK (((status = 'active'::public.rule_status) = (ended_at IS NULL))),
    CONSTRAINT rules_privileges_check CHECK (((privileges >= 1) AND (privileges <= 7)))
);
CREATE TABLE public.signatures (
    digest bytea NOT NULL,
    request bytea NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.state_counts (
    provider_id integer NOT NULL,
    state public.enforcement_state NOT NULL,
    count bigint NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE public.stream_listings (
    provider_id integer NOT NULL,
    room text NOT NULL COLLATE pg_catalog."C",
    listed_at timestamp with time zone NOT NULL
);
CREATE TABLE public.webhooks (
    id integer NOT NULL,
    app_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    tag uuid DEFAULT gen_random_uuid() NOT NULL,
    types public.event_type[],
    served_at timestamp with time zone DEFAULT now() NOT NULL,
    queued_to bigint NOT NULL,
    paused_until timestamp with time zone,
    failed_rounds integer DEFAULT 0 NOT NULL,
    failing_since timestamp with time zone,
    last_error text,
    last_error_at timestamp with time zone,
    delivered_at timestamp with time zone,
    dropped bigint DEFAULT 0 NOT NULL,
    erasures bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='20');
ALTER TABLE public.webhooks ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.webhooks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO public._sqlx_migrations VALUES
	(1, 'schema', '2026-12-25 10:14:02.167335+00', true, '\xc2abd6944289f85191cafc6586fbdf1d7ca2a617fb7fc2acd5b3fddd561cd4b3ddf032aa0f33607e31461e13c02beb6d', 159860855),
	(2, 'webhooks', '2026-12-25 10:14:02.167335+00', true, '\x869772be020c1a56c9e883ed7f192457bb228765f23b0d7b15dcafa2f83b5f339e1ecb63e0ac9de2a40ccad06197a4c0', 19621327),
	(3, 'drop in', '2026-12-25 10:14:02.167335+00', true, '\x7b2492c3897fb34275a36ffdfdb411e236fdcf5661a24f1dada5f60562b75cbc7cfa7b1963b0810215d7713c33a988e0', 9667646),
	(4, 'histories', '2026-12-25 10:14:02.167335+00', true, '\xb265b57d88a2351de932143677b847051dc8c99360b604499081fcf5635f8cd717bb36808e71615c390183c85b6e3e38', 1364484),
	(5, 'one engine', '2026-12-25 10:14:02.167335+00', true, '\xcfa1608d2855293295cf9475af8eb51ab65f1c1f3ffc7dfa1825ba6e203424146e9135c2d15130b7c17509d8bf876b24', 84047138),
	(6, 'joins', '2026-12-25 10:14:02.167335+00', true, '\xce8984a7fd5a6521b547259fb4f4e8e3becee5e718fdbe132e41bcf084fb6a4448ab516e946546ac51825fa82ff41397', 25479873),
	(7, 'restrictions', '2026-12-25 10:14:02.167335+00', true, '\xe5df0221339d96bec0cdaf3ff318e78e3100bf3f12221bd0f49ef8197b5d17ccb8c111631bc13f81f214f866211b0530', 7939451);
INSERT INTO public.apps OVERRIDING SYSTEM VALUE VALUES
	(1, 'live', 50, '2026-12-25 10:14:16.403+00', 2591843520482566614, '00:00:00', 5);
INSERT INTO public.budgets VALUES
	('zego:12345:DescribeForbidUserRules', '2026-12-25 10:14:03.008032+00'),
	('zego:12345:users:studio', '2026-12-25 10:14:18.411529+00'),
	('zego:12345:streams:booth', '2026-12-25 10:14:26.655654+00'),
	('zego:12345:DelForbidUserRule', '2026-12-25 10:14:16.226751+00'),
	('agora:4f7d55b93837a87c', '2026-12-25 10:14:16.416505+00'),
	('zego:12345:SetForbidStreamRule', '2026-12-25 10:14:04.622289+00'),
	('zego:12345:KickoutUser', '2026-12-25 10:14:16.417205+00'),
	('zego:12345:streams:studio', '2026-12-25 10:14:26.321283+00'),
	('zego:12345:users:hall', '2026-12-25 10:14:18.411216+00'),
	('livekit:APIsimulated:polling', '2026-12-25 10:14:05.227248+00'),
	('zego:12345:SetForbidUserRule', '2026-12-25 10:14:16.371335+00'),
	('zego:12345:users:lobby', '2026-12-25 10:14:18.411317+00'),
	('zego:12345:users:booth', '2026-12-25 10:14:18.413113+00'),
	('zego:12345:DescribeSimpleStreamList', '2026-12-25 10:14:17.42388+00'),
	('livekit:APIsimulated:acting', '2026-12-25 10:14:16.396296+00'),
	('zego:12345:DescribeUserList', '2026-12-25 10:14:17.392913+00'),
	('zego:12345:users:stage', '2026-12-25 10:14:18.411389+00');
INSERT INTO public.enforcements VALUES
	(1, 1, 'uann', 'enforced', false, '{"mhall\u001f102": {"state": "enforced", "until": "2027-01-01T10:14:03.898428Z"}, "mlobby\u001f101": {"state": "enforced", "until": "2027-01-01T10:14:03.892814Z"}}', '{mhall102,mlobby101}'),
	(3, 1, 'uann', 'enforced', false, '{"uann": {"state": "enforced", "removal": {"outcome": "absent"}}}', NULL),
	(2, 1, 'uann', 'enforced', false, '{"uann": {"state": "enforced", "removal": {"outcome": "absent"}}}', NULL),
	(1, 5, 'ubob', 'enforced', false, '{"u201": {"state": "enforced"}}', '{u201}'),
	(2, 5, 'ubob', 'enforced', false, '{"ulk-bob": {"state": "enforced", "removal": {"detail": "the user is in no known room", "outcome": "absent"}}}', '{ulk-bob}'),
	(3, 5, 'ubob', 'enforced', false, '{"uz-bob": {"state": "enforced", "removal": {"detail": "the user is in no known room", "outcome": "absent"}}}', '{uz-bob}'),
	(1, 17, 'i203.0.113.9', 'enforced', false, '{"mstudio\u001f601": {"state": "enforced", "until": "2027-01-01T10:14:03.933130Z"}, "i203.0.113.9": {"state": "enforced"}}', '{mstudio601}'),
	(1, 9, 'i198.51.100.0/24', 'enforced', false, '{"mlobby\u001f301": {"state": "enforced", "until": "2027-01-01T10:14:03.916719Z"}, "mlobby\u001f302": {"state": "enforced", "until": "2027-01-01T10:14:03.923322Z"}}', '{mlobby301,mlobby302}'),
	(2, 9, 'i198.51.100.0/24', 'enforced', false, '{"mlobby\u001fcat": {"state": "enforced", "until": "2027-01-01T10:14:03.916719Z", "removal": {"outcome": "absent"}}, "mlobby\u001fdan": {"state": "enforced", "until": "2027-01-01T10:14:03.923322Z", "removal": {"outcome": "absent"}}}', '{mlobbycat,mlobbydan}'),
	(3, 9, 'i198.51.100.0/24', 'enforced', false, '{"mlobby\u001fcat": {"state": "enforced", "until": "2027-01-01T10:14:03.916719Z", "removal": {"outcome": "absent"}}, "mlobby\u001fdan": {"state": "enforced", "until": "2027-01-01T10:14:03.923322Z", "removal": {"outcome": "absent"}}}', '{mlobbycat,mlobbydan}'),
	(1, 13, 'ueve', 'enforced', false, '{"mstudio\u001f501": {"state": "enforced", "until": "2027-01-01T10:14:03.929976Z"}}', '{mstudio501}'),
	(2, 13, 'ueve', 'enforced', false, '{"ueve": {"state": "enforced", "removal": {"outcome": "done"}}}', NULL),
	(3, 13, 'ueve', 'enforced', false, '{"ueve": {"state": "enforced", "removal": {"detail": "no stream was running", "outcome": "absent"}}, "sstudio\u001feve-camera": {"state": "enforced"}}', '{sstudioeve-camera}'),
	(2, 17, 'i203.0.113.9', 'enforced', false, '{"mstudio\u001ffay": {"state": "enforced", "until": "2027-01-01T10:14:03.933130Z", "removal": {"outcome": "done"}}}', '{mstudiofay}'),
	(2, 25, 'ulee', 'releasing', false, '{"ulee": {"state": "releasing", "until": "2026-12-25T10:14:16.215343Z", "removal": {"outcome": "pending"}}}', NULL),
	(3, 17, 'i203.0.113.9', 'enforced', false, '{"mstudio\u001ffay": {"state": "enforced", "until": "2027-01-01T10:14:03.933130Z", "removal": {"detail": "no stream was running", "outcome": "absent"}}, "i203.0.113.9": {"state": "enforced", "removal": {"detail": "ZEGO cannot find who is connected from an IP, so only those with a join from it are removed", "outcome": "unsupported"}}}', '{mstudiofay}'),
	(2, 44, 'uoz', 'enforced', false, '{"uoz": {"state": "enforced", "removal": {"detail": "the user is in no known room", "outcome": "absent"}}}', NULL),
	(3, 35, 'umax', 'enforced', false, '{"umax": {"state": "enforced", "removal": {"detail": "no stream was running", "outcome": "absent"}}}', NULL),
	(1, 21, 'ugus', 'released', false, NULL, NULL),
	(3, 21, 'ugus', 'released', false, NULL, NULL),
	(2, 21, 'ugus', 'released', false, NULL, NULL),
	(2, 35, 'umax', 'pending', true, '{"umax": {"state": "enforced", "removal": {"outcome": "pending"}}}', NULL),
	(1, 35, 'umax', 'enforced', false, '{"mbooth\u001f1301": {"state": "enforced", "until": "2027-01-01T10:14:03.976736Z"}}', '{mbooth1301}'),
	(1, 25, 'ulee', 'released', false, NULL, NULL),
	(3, 25, 'ulee', 'released', false, NULL, NULL),
	(2, 41, 'uida', 'pending', true, '{"uida": {"state": "enforced", "removal": {"outcome": "pending"}}}', NULL),
	(1, 41, 'uida', 'enforced', false, '{"mstage\u001f901": {"state": "enforced", "until": "2027-01-01T10:14:03.961747Z"}}', '{mstage901}'),
	(3, 41, 'uida', 'enforced', false, '{"uida": {"state": "enforced", "removal": {"outcome": "pending"}}}', NULL),
	(1, 44, 'uoz', 'standby', false, '{}', NULL),
	(1, 45, 'upam', 'standby', false, '{}', NULL),
	(3, 45, 'upam', 'standby', false, NULL, NULL),
	(2, 45, 'upam', 'enforced', false, '{"upam": {"state": "enforced", "removal": {"detail": "the user is in no known room", "outcome": "absent"}}}', NULL),
	(3, 44, 'uoz', 'enforced', false, '{"uoz": {"state": "enforced", "removal": {"outcome": "pending"}}}', NULL);
INSERT INTO public.events VALUES
	(1, 1, 'rule.created', '2026-12-25 10:14:04.214+00', 1, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a2acb1-82bd-735e-8d53-58eb0e06dc72","target":{"user":"ann"}}', -1817515973849125329),
	(1, 2, 'enforcement.changed', '2026-12-25 10:14:04.252+00', 1, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-82bd-735e-8d53-58eb0e06dc72","state":"enforced","target":{"user":"ann"}}', -2926691663070435840),
	(1, 3, 'enforcement.changed', '2026-12-25 10:14:04.267+00', 1, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-82bd-735e-8d53-58eb0e06dc72","state":"enforced","target":{"user":"ann"}}', -5523173340781284934),
	(1, 4, 'enforcement.changed', '2026-12-25 10:14:04.377+00', 1, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-82bd-735e-8d53-58eb0e06dc72","state":"enforced","target":{"user":"ann"}}', 9100355670798945659),
	(1, 5, 'rule.created', '2026-12-25 10:14:04.385+00', 5, 'admin', 'mod-17', '{"expires_at":"2090-01-31T18:00:00.250Z","ids":{"agora":"201","livekit":"lk-bob","zego":"z-bob"},"metadata":{"ticket":7},"privileges":["join"],"reason":"spam, \"twice\"","rule_id":"01a2acb1-8361-7483-aff6-1142ede50519","target":{"user":"bob"}}', -8658073863357071486),
	(1, 6, 'enforcement.changed', '2026-12-25 10:14:04.409+00', 5, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-8361-7483-aff6-1142ede50519","state":"enforced","target":{"user":"bob"}}', 8092381417999785595),
	(1, 7, 'enforcement.changed', '2026-12-25 10:14:04.409+00', 5, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-8361-7483-aff6-1142ede50519","state":"enforced","target":{"user":"bob"}}', 8092381417999785595),
	(1, 8, 'enforcement.changed', '2026-12-25 10:14:04.413+00', 5, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-8361-7483-aff6-1142ede50519","state":"enforced","target":{"user":"bob"}}', -1146902610817194466),
	(1, 9, 'rule.created', '2026-12-25 10:14:04.451+00', 9, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a2acb1-83a8-742a-9099-27c312804c5d","target":{"ip":"198.51.100.0/24"}}', -4313121597035441864),
	(1, 10, 'enforcement.changed', '2026-12-25 10:14:04.507+00', 9, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-83a8-742a-9099-27c312804c5d","state":"enforced","target":{"ip":"198.51.100.0/24"}}', 4713857676122561408),
	(1, 11, 'enforcement.changed', '2026-12-25 10:14:04.507+00', 9, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-83a8-742a-9099-27c312804c5d","state":"enforced","target":{"ip":"198.51.100.0/24"}}', 4713857676122561408),
	(1, 12, 'enforcement.changed', '2026-12-25 10:14:04.538+00', 9, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-83a8-742a-9099-27c312804c5d","state":"enforced","target":{"ip":"198.51.100.0/24"}}', 2090652502083918147),
	(1, 13, 'rule.created', '2026-12-25 10:14:04.547+00', 13, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-840a-7508-add4-a07f04892485","target":{"user":"eve"}}', -1149566953160655895),
	(1, 14, 'enforcement.changed', '2026-12-25 10:14:04.571+00', 13, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-840a-7508-add4-a07f04892485","state":"enforced","target":{"user":"eve"}}', -7542483930147516802),
	(1, 15, 'enforcement.changed', '2026-12-25 10:14:04.571+00', 13, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-840a-7508-add4-a07f04892485","state":"enforced","target":{"user":"eve"}}', -7542483930147516802),
	(1, 16, 'enforcement.changed', '2026-12-25 10:14:04.598+00', 13, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-840a-7508-add4-a07f04892485","state":"enforced","target":{"user":"eve"}}', 8172196048393375753),
	(1, 17, 'rule.created', '2026-12-25 10:14:04.623+00', 17, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-8456-76ed-b222-1722806e9014","target":{"ip":"203.0.113.9"}}', 4541137885317042433),
	(1, 18, 'enforcement.changed', '2026-12-25 10:14:04.66+00', 17, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-8456-76ed-b222-1722806e9014","state":"enforced","target":{"ip":"203.0.113.9"}}', 6496173927767008146),
	(1, 19, 'enforcement.changed', '2026-12-25 10:14:04.66+00', 17, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-8456-76ed-b222-1722806e9014","state":"enforced","target":{"ip":"203.0.113.9"}}', 6496173927767008146),
	(1, 20, 'enforcement.changed', '2026-12-25 10:14:04.681+00', 17, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-8456-76ed-b222-1722806e9014","state":"enforced","target":{"ip":"203.0.113.9"}}', -8947621612173488101),
	(1, 21, 'rule.created', '2026-12-25 10:14:04.718+00', 21, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","target":{"user":"gus"}}', 7715551899356423868),
	(1, 22, 'enforcement.changed', '2026-12-25 10:14:04.73+00', 21, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","state":"enforced","target":{"user":"gus"}}', -608174958278649946),
	(1, 23, 'enforcement.changed', '2026-12-25 10:14:04.73+00', 21, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","state":"enforced","target":{"user":"gus"}}', -608174958278649946),
	(1, 24, 'enforcement.changed', '2026-12-25 10:14:04.758+00', 21, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","state":"enforced","target":{"user":"gus"}}', 3244954939210137599),
	(1, 25, 'rule.created', '2026-12-25 10:14:04.768+00', 25, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","target":{"user":"lee"}}', -9080682922993134415),
	(1, 26, 'enforcement.changed', '2026-12-25 10:14:04.786+00', 25, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","state":"enforced","target":{"user":"lee"}}', -5557055022208445331),
	(1, 27, 'enforcement.changed', '2026-12-25 10:14:04.803+00', 25, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","state":"enforced","target":{"user":"lee"}}', -7004402012627047868),
	(1, 28, 'enforcement.changed', '2026-12-25 10:14:04.836+00', 25, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","state":"enforced","target":{"user":"lee"}}', 4293487169869438758),
	(1, 29, 'rule.lifted', '2026-12-25 10:14:16.029+00', 21, 'admin', NULL, '{"expires_at":null,"lifted":{"actor":null,"at":"2026-12-25T10:14:16.029Z","reason":null},"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","target":{"user":"gus"}}', 3897506573390812627),
	(1, 30, 'enforcement.changed', '2026-12-25 10:14:16.051+00', 21, NULL, NULL, '{"previous":"releasing","provider":"agora","rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","state":"released","target":{"user":"gus"}}', -7108185115974472889),
	(1, 31, 'enforcement.changed', '2026-12-25 10:14:16.051+00', 21, NULL, NULL, '{"previous":"releasing","provider":"zego","rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","state":"released","target":{"user":"gus"}}', -7108185115974472889),
	(1, 32, 'enforcement.changed', '2026-12-25 10:14:16.058+00', 21, NULL, NULL, '{"previous":"releasing","provider":"livekit","rule_id":"01a2acb1-84b0-73ca-96d7-e67c86e471dc","state":"released","target":{"user":"gus"}}', -8524442360712539550),
	(1, 33, 'kick.requested', '2026-12-25 10:14:16.063+00', NULL, 'admin', NULL, '{"kick_id":"01a2acb1-b0ff-741d-b04d-8acaa14da291","reason":null,"target":{"user":"ned"}}', -8805755418717425255),
	(1, 34, 'kick.finished', '2026-12-25 10:14:16.106+00', NULL, NULL, NULL, '{"kick_id":"01a2acb1-b0ff-741d-b04d-8acaa14da291","providers":{"agora":{"outcome":"done"},"livekit":{"outcome":"done"},"zego":{"outcome":"done"}},"target":{"user":"ned"}}', -6148784790390196927),
	(1, 35, 'rule.created', '2026-12-25 10:14:16.173+00', 35, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-b170-7709-a3ab-c9b3c1949843","target":{"user":"max"}}', -5392223272120226492),
	(1, 44, 'rule.created', '2026-12-25 10:14:16.36+00', 44, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a2acb1-b228-748a-a842-3cef7dd2494f","target":{"user":"oz"}}', -5827162982867946761),
	(1, 45, 'rule.created', '2026-12-25 10:14:16.36+00', 45, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a2acb1-b229-76d5-95bc-ec80a2947cd4","target":{"user":"pam"}}', -5827162982867946761),
	(1, 36, 'enforcement.changed', '2026-12-25 10:14:16.191+00', 35, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-b170-7709-a3ab-c9b3c1949843","state":"enforced","target":{"user":"max"}}', -3665677502162841562),
	(1, 37, 'enforcement.changed', '2026-12-25 10:14:16.191+00', 35, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-b170-7709-a3ab-c9b3c1949843","state":"enforced","target":{"user":"max"}}', -3665677502162841562),
	(1, 38, 'rule.lifted', '2026-12-25 10:14:16.215+00', 25, 'admin', NULL, '{"expires_at":null,"lifted":{"actor":null,"at":"2026-12-25T10:14:16.215Z","reason":null},"metadata":{},"privileges":["publish_audio"],"reason":null,"rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","target":{"user":"lee"}}', 5432772291193543138),
	(1, 46, 'kick.requested', '2026-12-25 10:14:16.375+00', NULL, 'admin', NULL, '{"kick_id":"01a2acb1-b238-7660-b7a8-fb03e8dc2f67","reason":null,"target":{"user":"jon"}}', -1518972352898983924),
	(1, 47, 'enforcement.changed', '2026-12-25 10:14:16.375+00', 44, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-b228-748a-a842-3cef7dd2494f","state":"enforced","target":{"user":"oz"}}', -1518972352898983924),
	(1, 48, 'enforcement.changed', '2026-12-25 10:14:16.375+00', 45, NULL, NULL, '{"previous":"pending","provider":"livekit","rule_id":"01a2acb1-b229-76d5-95bc-ec80a2947cd4","state":"enforced","target":{"user":"pam"}}', -1518972352898983924),
	(1, 49, 'enforcement.changed', '2026-12-25 10:14:16.375+00', 44, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-b228-748a-a842-3cef7dd2494f","state":"enforced","target":{"user":"oz"}}', -1518972352898983924),
	(1, 39, 'enforcement.changed', '2026-12-25 10:14:16.25+00', 25, NULL, NULL, '{"previous":"releasing","provider":"agora","rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","state":"released","target":{"user":"lee"}}', -742690763372554824),
	(1, 40, 'enforcement.changed', '2026-12-25 10:14:16.25+00', 25, NULL, NULL, '{"previous":"releasing","provider":"zego","rule_id":"01a2acb1-84e9-73b6-994b-8120618267ba","state":"released","target":{"user":"lee"}}', -742690763372554824),
	(1, 41, 'rule.created', '2026-12-25 10:14:16.298+00', 41, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a2acb1-b1f0-77dc-a268-7c5a0884733f","target":{"user":"ida"}}', -8235967909681241636),
	(1, 42, 'enforcement.changed', '2026-12-25 10:14:16.32+00', 41, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a2acb1-b1f0-77dc-a268-7c5a0884733f","state":"enforced","target":{"user":"ida"}}', -4585212854599970162),
	(1, 43, 'enforcement.changed', '2026-12-25 10:14:16.32+00', 41, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a2acb1-b1f0-77dc-a268-7c5a0884733f","state":"enforced","target":{"user":"ida"}}', -4585212854599970162),
	(1, 50, 'kick.requested', '2026-12-25 10:14:16.403+00', NULL, 'admin', NULL, '{"kick_id":"01a2acb1-b254-731a-b07d-e497991db5cd","reason":null,"target":{"ip":"192.0.2.64/26"}}', 2591843520482566614);
INSERT INTO public.idempotency_keys VALUES
	(1, 'first', '\x63257d5807852c5a4436060021cbd2f827f43aa5ad3086a86e9cd367536e095d', '[1]', '2026-12-25 10:14:04.214+00');
INSERT INTO public.jobs VALUES
	('reconciliation', 1, '', NULL, NULL, '2026-12-25 10:15:02.861527+00', NULL, NULL, NULL, '2026-12-25 10:14:03.492099+00', 1, '2026-12-25 10:14:02.793+00', NULL, DEFAULT),
	('reconciliation', 2, '', NULL, NULL, '2026-12-25 10:15:02.861527+00', NULL, NULL, NULL, '2026-12-25 10:14:03.477054+00', 1, '2026-12-25 10:14:02.793+00', NULL, DEFAULT),
	('reconciliation', 3, '', NULL, NULL, '2026-12-25 10:15:02.861527+00', NULL, NULL, NULL, '2026-12-25 10:14:03.522968+00', 1, '2026-12-25 10:14:02.793+00', NULL, DEFAULT),
	('subject', 3, 'uann', '2026-12-26 09:14:04.247126+00', NULL, '2026-12-26 01:39:45.048126+00', NULL, '2026-12-26 10:14:04.247126+00', NULL, NULL, 0, '2026-12-25 10:14:04.252+00', NULL, DEFAULT),
	('subject', 1, 'mhall102', '2026-12-26 09:14:04.24782+00', NULL, '2026-12-26 00:14:04.24782+00', NULL, '2026-12-26 10:14:04.24782+00', NULL, NULL, 0, '2026-12-25 10:14:04.267+00', NULL, DEFAULT),
	('subject', 1, 'mlobby101', '2026-12-26 09:14:04.247521+00', NULL, '2026-12-25 23:56:47.447521+00', NULL, '2026-12-26 10:14:04.247521+00', NULL, NULL, 0, '2026-12-25 10:14:04.267+00', NULL, DEFAULT),
	('expiry', 1, '', NULL, '2090-01-31 18:00:00.25+00', NULL, NULL, NULL, NULL, NULL, 0, '2026-12-25 10:14:04.385+00', NULL, DEFAULT),
	('subject', 1, 'mstudio501', '2026-12-26 09:14:04.566221+00', NULL, '2026-12-26 02:03:45.366221+00', NULL, '2026-12-26 10:14:04.566221+00', NULL, NULL, 0, '2026-12-25 10:14:04.571+00', NULL, DEFAULT),
	('subject', 3, 'ueve', '2026-12-26 09:14:04.566439+00', NULL, '2026-12-25 23:53:40.566439+00', NULL, '2026-12-26 10:14:04.566439+00', NULL, NULL, 0, '2026-12-25 10:14:04.571+00', NULL, DEFAULT),
	('subject', 1, 'u201', '2026-12-26 09:14:04.399355+00', NULL, '2026-12-26 02:09:59.599355+00', NULL, '2026-12-26 10:14:04.399355+00', NULL, NULL, 0, '2026-12-25 10:14:04.409+00', NULL, DEFAULT),
	('subject', 3, 'uz-bob', '2026-12-26 09:14:04.399145+00', NULL, '2026-12-25 22:47:40.399145+00', NULL, '2026-12-26 10:14:04.399145+00', NULL, NULL, 0, '2026-12-25 10:14:04.409+00', NULL, DEFAULT),
	('subject', 2, 'mlobbycat', NULL, NULL, NULL, NULL, '2027-01-01 10:14:03.916719+00', NULL, NULL, 0, '2026-12-25 10:14:04.451+00', NULL, DEFAULT),
	('subject', 2, 'mlobbydan', NULL, NULL, NULL, NULL, '2027-01-01 10:14:03.923322+00', NULL, NULL, 0, '2026-12-25 10:14:04.451+00', NULL, DEFAULT),
	('subject', 3, 'mlobbycat', '2026-12-26 09:14:04.470274+00', NULL, '2026-12-26 01:59:40.470274+00', NULL, '2026-12-26 10:14:04.470274+00', NULL, NULL, 0, '2026-12-25 10:14:04.473+00', NULL, DEFAULT),
	('subject', 3, 'mlobbydan', '2026-12-26 09:14:04.469882+00', NULL, '2026-12-25 23:03:30.869882+00', NULL, '2026-12-26 10:14:04.469882+00', NULL, NULL, 0, '2026-12-25 10:14:04.473+00', NULL, DEFAULT),
	('subject', 1, 'mlobby301', '2026-12-26 09:14:04.471583+00', NULL, '2026-12-25 22:44:47.671583+00', NULL, '2026-12-26 10:14:04.471583+00', NULL, NULL, 0, '2026-12-25 10:14:04.507+00', NULL, DEFAULT),
	('subject', 1, 'mlobby302', '2026-12-26 09:14:04.471873+00', NULL, '2026-12-26 00:34:42.871873+00', NULL, '2026-12-26 10:14:04.471873+00', NULL, NULL, 0, '2026-12-25 10:14:04.507+00', NULL, DEFAULT),
	('subject', 2, 'mstudiofay', NULL, NULL, NULL, NULL, '2027-01-01 10:14:03.93313+00', NULL, NULL, 0, '2026-12-25 10:14:04.623+00', NULL, DEFAULT),
	('subject', 3, 'sstudioeve-camera', '2026-12-26 09:14:04.621482+00', NULL, '2026-12-26 01:11:55.021482+00', NULL, '2026-12-26 10:14:04.621482+00', NULL, NULL, 0, '2026-12-25 10:14:04.648+00', NULL, DEFAULT),
	('subject', 1, 'i203.0.113.9', '2026-12-26 09:14:04.645229+00', NULL, '2026-12-25 23:07:35.845229+00', NULL, '2026-12-26 10:14:04.645229+00', NULL, NULL, 0, '2026-12-25 10:14:04.66+00', NULL, DEFAULT),
	('subject', 1, 'mstudio601', '2026-12-26 09:14:04.645387+00', NULL, '2026-12-25 23:06:38.245387+00', NULL, '2026-12-26 10:14:04.645387+00', NULL, NULL, 0, '2026-12-25 10:14:04.66+00', NULL, DEFAULT),
	('subject', 3, 'i203.0.113.9', '2026-12-26 09:14:04.644767+00', NULL, '2026-12-25 23:07:35.844767+00', NULL, '2026-12-26 10:14:04.644767+00', NULL, NULL, 0, '2026-12-25 10:14:04.66+00', NULL, DEFAULT),
	('subject', 3, 'mstudiofay', '2026-12-26 09:14:04.644995+00', NULL, '2026-12-25 23:05:26.244995+00', NULL, '2026-12-26 10:14:04.644995+00', NULL, NULL, 0, '2026-12-25 10:14:04.66+00', NULL, DEFAULT),
	('removal', 2, 'umax', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.186992+00', 5364387899150666322, '2026-12-25 10:14:31.186992+00', 1, '2026-12-25 10:14:16.173+00', NULL, DEFAULT),
	('subject', 1, 'mbooth1301', '2026-12-26 09:14:16.185907+00', NULL, '2026-12-25 23:39:42.585907+00', NULL, '2026-12-26 10:14:16.185907+00', NULL, NULL, 0, '2026-12-25 10:14:16.191+00', NULL, DEFAULT),
	('subject', 3, 'umax', '2026-12-26 09:14:16.186336+00', NULL, '2026-12-25 22:28:40.186336+00', NULL, '2026-12-26 10:14:16.186336+00', NULL, NULL, 0, '2026-12-25 10:14:16.191+00', NULL, DEFAULT),
	('removal', 2, 'ulee', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.226405+00', 6518399738504678088, '2026-12-25 10:14:31.226405+00', 1, '2026-12-25 10:14:16.215+00', NULL, DEFAULT),
	('removal', 2, 'k01a2acb1-b254-731a-b07d-e497991db5cdmstagekim', '2026-12-25 10:14:16.403539+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, '2026-12-25 10:14:16.403+00', NULL, DEFAULT),
	('removal', 2, 'uida', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.315746+00', -2526099355801517066, '2026-12-25 10:14:31.315746+00', 1, '2026-12-25 10:14:16.298+00', NULL, DEFAULT),
	('subject', 1, 'mstage901', '2026-12-26 09:14:16.31393+00', NULL, '2026-12-26 01:15:13.91393+00', NULL, '2026-12-26 10:14:16.31393+00', NULL, NULL, 0, '2026-12-25 10:14:16.32+00', NULL, DEFAULT),
	('subject', 3, 'uida', '2026-12-26 09:14:16.313725+00', NULL, '2026-12-25 22:44:16.313725+00', NULL, '2026-12-26 10:14:16.313725+00', NULL, NULL, 0, '2026-12-25 10:14:16.32+00', NULL, DEFAULT),
	('removal', 3, 'uida', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.334514+00', 5209086753699258904, '2026-12-25 10:14:31.334514+00', 1, '2026-12-25 10:14:16.32+00', NULL, DEFAULT),
	('subject', 3, 'uoz', '2026-12-26 09:14:16.370466+00', NULL, '2026-12-25 22:49:18.770466+00', NULL, '2026-12-26 10:14:16.370466+00', NULL, NULL, 0, '2026-12-25 10:14:16.375+00', NULL, DEFAULT),
	('removal', 2, 'k01a2acb1-b238-7660-b7a8-fb03e8dc2f67ujon', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.386643+00', 5796097740674939716, '2026-12-25 10:14:31.386643+00', 1, '2026-12-25 10:14:16.375+00', NULL, DEFAULT),
	('removal', 3, 'k01a2acb1-b238-7660-b7a8-fb03e8dc2f67ujon', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.386643+00', 5796097740674939716, '2026-12-25 10:14:31.386643+00', 1, '2026-12-25 10:14:16.375+00', NULL, DEFAULT),
	('removal', 3, 'uoz', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.386643+00', 5796097740674939716, '2026-12-25 10:14:31.386643+00', 1, '2026-12-25 10:14:16.375+00', NULL, DEFAULT),
	('removal', 3, 'k01a2acb1-b254-731a-b07d-e497991db5cdmstagekim', NULL, NULL, NULL, NULL, '2026-12-25 10:14:31.413287+00', -6192089523013113727, '2026-12-25 10:14:31.413287+00', 1, '2026-12-25 10:14:16.403+00', NULL, DEFAULT),
	('sweep', 2, '', NULL, '2026-12-25 10:14:17.173097+00', '2026-12-25 10:14:35.217127+00', NULL, NULL, NULL, '2026-12-25 10:14:35.217127+00', 0, '2026-12-25 10:14:16.443+00', NULL, DEFAULT),
	('recheck', 1, '', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 1, '2026-12-25 10:14:16.36+00', 50, DEFAULT),
	('sweep', 3, '', NULL, NULL, '2026-12-25 10:14:47.363138+00', NULL, NULL, NULL, '2026-12-25 10:14:47.363138+00', 1, '2026-12-25 10:14:16.36+00', NULL, DEFAULT),
	('removal', 3, '?studio', NULL, '2026-12-25 10:14:18.445065+00', NULL, NULL, NULL, NULL, NULL, 1, '2026-12-25 10:14:17.395+00', NULL, DEFAULT);
INSERT INTO public.joins VALUES
	(1, 1, 'lobby', '101', true, 'ann', '192.0.2.201', '2026-12-25 10:14:03.892814+00', '2027-01-01 10:14:03.892814+00'),
	(1, 2, 'lobby', 'ann', false, 'ann', '192.0.2.201', '2026-12-25 10:14:03.892814+00', '2027-01-01 10:14:03.892814+00'),
	(1, 3, 'lobby', 'ann', false, 'ann', '192.0.2.201', '2026-12-25 10:14:03.892814+00', '2027-01-01 10:14:03.892814+00'),
	(1, 1, 'hall', '102', true, 'ann', '2001:db8::1', '2026-12-25 10:14:03.898428+00', '2027-01-01 10:14:03.898428+00'),
	(1, 2, 'hall', 'ann', false, 'ann', '2001:db8::1', '2026-12-25 10:14:03.898428+00', '2027-01-01 10:14:03.898428+00'),
	(1, 3, 'hall', 'ann', false, 'ann', '2001:db8::1', '2026-12-25 10:14:03.898428+00', '2027-01-01 10:14:03.898428+00'),
	(1, 1, 'lobby', '301', true, 'cat', '198.51.100.3', '2026-12-25 10:14:03.916719+00', '2027-01-01 10:14:03.916719+00'),
	(1, 2, 'lobby', 'cat', false, 'cat', '198.51.100.3', '2026-12-25 10:14:03.916719+00', '2027-01-01 10:14:03.916719+00'),
	(1, 3, 'lobby', 'cat', false, 'cat', '198.51.100.3', '2026-12-25 10:14:03.916719+00', '2027-01-01 10:14:03.916719+00'),
	(1, 1, 'lobby', '302', true, 'dan', '198.51.100.4', '2026-12-25 10:14:03.923322+00', '2027-01-01 10:14:03.923322+00'),
	(1, 2, 'lobby', 'dan', false, 'dan', '198.51.100.4', '2026-12-25 10:14:03.923322+00', '2027-01-01 10:14:03.923322+00'),
	(1, 3, 'lobby', 'dan', false, 'dan', '198.51.100.4', '2026-12-25 10:14:03.923322+00', '2027-01-01 10:14:03.923322+00'),
	(1, 1, 'studio', '501', true, 'eve', '192.0.2.205', '2026-12-25 10:14:03.929976+00', '2027-01-01 10:14:03.929976+00'),
	(1, 2, 'studio', 'eve', false, 'eve', '192.0.2.205', '2026-12-25 10:14:03.929976+00', '2027-01-01 10:14:03.929976+00'),
	(1, 3, 'studio', 'eve', false, 'eve', '192.0.2.205', '2026-12-25 10:14:03.929976+00', '2027-01-01 10:14:03.929976+00'),
	(1, 1, 'studio', '601', true, 'fay', '203.0.113.9', '2026-12-25 10:14:03.93313+00', '2027-01-01 10:14:03.93313+00'),
	(1, 2, 'studio', 'fay', false, 'fay', '203.0.113.9', '2026-12-25 10:14:03.93313+00', '2027-01-01 10:14:03.93313+00'),
	(1, 3, 'studio', 'fay', false, 'fay', '203.0.113.9', '2026-12-25 10:14:03.93313+00', '2027-01-01 10:14:03.93313+00'),
	(1, 1, 'studio', '701', true, 'gus', '192.0.2.207', '2026-12-25 10:14:03.941864+00', '2027-01-01 10:14:03.941864+00'),
	(1, 2, 'studio', 'gus', false, 'gus', '192.0.2.207', '2026-12-25 10:14:03.941864+00', '2027-01-01 10:14:03.941864+00'),
	(1, 3, 'studio', 'gus', false, 'gus', '192.0.2.207', '2026-12-25 10:14:03.941864+00', '2027-01-01 10:14:03.941864+00'),
	(1, 1, 'stage', '801', true, 'hal', '192.0.2.8', '2026-12-25 10:14:03.94876+00', '2027-01-01 10:14:03.94876+00'),
	(1, 2, 'stage', 'hal', false, 'hal', '192.0.2.8', '2026-12-25 10:14:03.94876+00', '2027-01-01 10:14:03.94876+00'),
	(1, 3, 'stage', 'hal', false, 'hal', '192.0.2.8', '2026-12-25 10:14:03.94876+00', '2027-01-01 10:14:03.94876+00'),
	(1, 1, 'stage', '901', true, 'ida', '192.0.2.209', '2026-12-25 10:14:03.961747+00', '2027-01-01 10:14:03.961747+00'),
	(1, 2, 'stage', 'ida', false, 'ida', '192.0.2.209', '2026-12-25 10:14:03.961747+00', '2027-01-01 10:14:03.961747+00'),
	(1, 3, 'stage', 'ida', false, 'ida', '192.0.2.209', '2026-12-25 10:14:03.961747+00', '2027-01-01 10:14:03.961747+00'),
	(1, 1, 'stage', '1001', true, 'jon', '192.0.2.210', '2026-12-25 10:14:03.964564+00', '2027-01-01 10:14:03.964564+00'),
	(1, 2, 'stage', 'jon', false, 'jon', '192.0.2.210', '2026-12-25 10:14:03.964564+00', '2027-01-01 10:14:03.964564+00'),
	(1, 3, 'stage', 'jon', false, 'jon', '192.0.2.210', '2026-12-25 10:14:03.964564+00', '2027-01-01 10:14:03.964564+00'),
	(1, 1, 'stage', '1101', true, 'kim', '192.0.2.70', '2026-12-25 10:14:03.967616+00', '2027-01-01 10:14:03.967616+00'),
	(1, 2, 'stage', 'kim', false, 'kim', '192.0.2.70', '2026-12-25 10:14:03.967616+00', '2027-01-01 10:14:03.967616+00'),
	(1, 3, 'stage', 'kim', false, 'kim', '192.0.2.70', '2026-12-25 10:14:03.967616+00', '2027-01-01 10:14:03.967616+00'),
	(1, 1, 'studio', '1201', true, 'lee', '192.0.2.212', '2026-12-25 10:14:03.975382+00', '2027-01-01 10:14:03.975382+00'),
	(1, 2, 'studio', 'lee', false, 'lee', '192.0.2.212', '2026-12-25 10:14:03.975382+00', '2027-01-01 10:14:03.975382+00'),
	(1, 3, 'studio', 'lee', false, 'lee', '192.0.2.212', '2026-12-25 10:14:03.975382+00', '2027-01-01 10:14:03.975382+00'),
	(1, 1, 'booth', '1301', true, 'max', '192.0.2.213', '2026-12-25 10:14:03.976736+00', '2027-01-01 10:14:03.976736+00'),
	(1, 2, 'booth', 'max', false, 'max', '192.0.2.213', '2026-12-25 10:14:03.976736+00', '2027-01-01 10:14:03.976736+00'),
	(1, 3, 'booth', 'max', false, 'max', '192.0.2.213', '2026-12-25 10:14:03.976736+00', '2027-01-01 10:14:03.976736+00'),
	(1, 1, 'stage', '1401', true, 'ned', '192.0.2.214', '2026-12-25 10:14:03.979818+00', '2027-01-01 10:14:03.979818+00'),
	(1, 2, 'stage', 'ned', false, 'ned', '192.0.2.214', '2026-12-25 10:14:03.979818+00', '2027-01-01 10:14:03.979818+00'),
	(1, 3, 'stage', 'ned', false, 'ned', '192.0.2.214', '2026-12-25 10:14:03.979818+00', '2027-01-01 10:14:03.979818+00');
INSERT INTO public.kicks VALUES
	('01a2acb1-b0ff-741d-b04d-8acaa14da291', 1, 'uned', NULL, NULL, '2026-12-25 10:14:16.063+00', '{"1": {"": {"outcome": "done"}}, "2": {"": {"outcome": "done"}}, "3": {"": {"outcome": "done"}}}'),
	('01a2acb1-b238-7660-b7a8-fb03e8dc2f67', 1, 'ujon', NULL, NULL, '2026-12-25 10:14:16.375+00', '{"1": {"mstage\u001f1001": {"outcome": "done"}}, "2": {"ujon": {"outcome": "pending"}}, "3": {"ujon": {"outcome": "pending"}}}'),
	('01a2acb1-b254-731a-b07d-e497991db5cd', 1, 'i192.0.2.64/26', NULL, NULL, '2026-12-25 10:14:16.403+00', '{"1": {"mstage\u001f1101": {"outcome": "done"}}, "2": {"mstage\u001fkim": {"outcome": "pending"}}, "3": {"mstage\u001fkim": {"outcome": "pending"}}}');
INSERT INTO public.placements VALUES
	(2, 'uann', NULL, '2026-12-25 10:14:04.21483+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.214+00', 0, NULL, NULL, NULL),
	(3, 'uann', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.247126Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.249267Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.252834+00', '2026-12-26 10:14:04.247126+00', 2, 'held', 1, '2026-12-25 10:14:04.214+00', 0, NULL, NULL, NULL),
	(1, 'mlobby101', '{"rules": [{"id": "1001", "until": "2026-12-26T10:14:04.247521Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.254956Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.267876+00', '2026-12-26 10:14:04.247521+00', 0, 'held', 1, '2026-12-25 10:14:04.214+00', 0, NULL, NULL, NULL),
	(1, 'mhall102', '{"rules": [{"id": "1002", "until": "2026-12-26T10:14:04.247820Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.257083Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.267876+00', '2026-12-26 10:14:04.24782+00', 0, 'held', 1, '2026-12-25 10:14:04.214+00', 0, NULL, NULL, NULL),
	(2, 'ulk-bob', NULL, '2026-12-25 10:14:04.385638+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.385+00', 0, NULL, NULL, NULL),
	(3, 'uz-bob', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.399145Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.404912Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.409079+00', '2026-12-26 10:14:04.399145+00', 2, 'held', 1, '2026-12-25 10:14:04.385+00', 0, NULL, NULL, NULL),
	(1, 'u201', '{"rules": [{"id": "1003", "until": "2026-12-26T10:14:04.399355Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.404984Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.409079+00', '2026-12-26 10:14:04.399355+00', 0, 'held', 1, '2026-12-25 10:14:04.385+00', 0, NULL, NULL, NULL),
	(2, 'mlobbycat', NULL, '2026-12-25 10:14:04.45164+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.451+00', 0, NULL, NULL, NULL),
	(2, 'mlobbydan', NULL, '2026-12-25 10:14:04.45164+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.451+00', 0, NULL, NULL, NULL),
	(3, 'mlobbydan', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.469882Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.471346Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.473934+00', '2026-12-26 10:14:04.469882+00', 3, 'held', 1, '2026-12-25 10:14:04.451+00', 0, NULL, NULL, NULL),
	(3, 'mlobbycat', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.470274Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.472076Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.473934+00', '2026-12-26 10:14:04.470274+00', 3, 'held', 1, '2026-12-25 10:14:04.451+00', 0, NULL, NULL, NULL),
	(1, 'mlobby301', '{"rules": [{"id": "1004", "until": "2026-12-26T10:14:04.471583Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.478664Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.507522+00', '2026-12-26 10:14:04.471583+00', 0, 'held', 1, '2026-12-25 10:14:04.451+00', 0, NULL, NULL, NULL),
	(1, 'mlobby302', '{"rules": [{"id": "1005", "until": "2026-12-26T10:14:04.471873Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:04.478637Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.507522+00', '2026-12-26 10:14:04.471873+00', 0, 'held', 1, '2026-12-25 10:14:04.451+00', 0, NULL, NULL, NULL),
	(2, 'ueve', NULL, '2026-12-25 10:14:04.547232+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.547+00', 0, NULL, NULL, NULL),
	(1, 'mstudio501', '{"rules": [{"id": "1006", "until": "2026-12-26T10:14:04.566221Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-26T10:14:04.567916Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.571735+00', '2026-12-26 10:14:04.566221+00', 0, 'held', 1, '2026-12-25 10:14:04.547+00', 0, NULL, NULL, NULL),
	(3, 'ueve', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.566439Z", "denies": ["publish_audio", "publish_video"], "misses": 0, "gone_by": "2026-12-26T10:14:04.567991Z", "may_deny": ["publish_audio", "publish_video"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.571735+00', '2026-12-26 10:14:04.566439+00', 2, 'held', 1, '2026-12-25 10:14:04.547+00', 0, NULL, NULL, NULL),
	(2, 'ugus', NULL, '2026-12-25 10:14:04.718791+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.718+00', 0, NULL, NULL, NULL),
	(2, 'ulee', NULL, '2026-12-25 10:14:04.768376+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.768+00', 0, NULL, NULL, NULL),
	(1, 'mstudio701', NULL, '2026-12-25 10:14:16.051639+00', NULL, 0, 'none', 0, '2026-12-25 10:14:04.718+00', 0, NULL, NULL, NULL),
	(3, 'ugus', NULL, '2026-12-25 10:14:16.051639+00', NULL, 2, 'none', 0, '2026-12-25 10:14:04.718+00', 0, NULL, NULL, NULL),
	(3, 'ulee', NULL, '2026-12-25 10:14:16.250121+00', NULL, 2, 'none', 0, '2026-12-25 10:14:04.768+00', 0, NULL, NULL, NULL),
	(1, 'mstudio1201', NULL, '2026-12-25 10:14:16.250121+00', NULL, 0, 'none', 0, '2026-12-25 10:14:04.768+00', 0, NULL, NULL, NULL),
	(3, 'sstudioeve-camera', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.621482Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-26T10:14:04.624464Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.648782+00', '2026-12-26 10:14:04.621482+00', NULL, 'none', 0, '2026-12-25 10:14:17.433413+00', 0, NULL, 'eve', NULL),
	(2, 'mstudiofay', NULL, '2026-12-25 10:14:04.623355+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:04.623+00', 0, NULL, NULL, NULL),
	(1, 'i203.0.113.9', '{"rules": [{"id": "1007", "until": "2026-12-26T10:14:04.645229Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-26T10:14:04.647228Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.660536+00', '2026-12-26 10:14:04.645229+00', 0, 'held', 1, '2026-12-25 10:14:04.623+00', 0, NULL, NULL, NULL),
	(3, 'i203.0.113.9', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.644767Z", "denies": ["publish_audio", "publish_video"], "misses": 0, "gone_by": "2026-12-26T10:14:04.647456Z", "may_deny": ["publish_audio", "publish_video"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.660536+00', '2026-12-26 10:14:04.644767+00', 0, 'held', 1, '2026-12-25 10:14:04.623+00', 0, NULL, NULL, NULL),
	(1, 'mstudio601', '{"rules": [{"id": "1008", "until": "2026-12-26T10:14:04.645387Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-26T10:14:04.647485Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.660536+00', '2026-12-26 10:14:04.645387+00', 0, 'held', 1, '2026-12-25 10:14:04.623+00', 0, NULL, NULL, NULL),
	(3, 'mstudiofay', '{"rules": [{"id": null, "until": "2026-12-26T10:14:04.644995Z", "denies": ["publish_audio", "publish_video"], "misses": 0, "gone_by": "2026-12-26T10:14:04.647516Z", "may_deny": ["publish_audio", "publish_video"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:04.660536+00', '2026-12-26 10:14:04.644995+00', 3, 'held', 1, '2026-12-25 10:14:04.623+00', 0, NULL, NULL, NULL),
	(2, 'umax', NULL, '2026-12-25 10:14:16.173097+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:16.173+00', 0, NULL, NULL, NULL),
	(1, 'mbooth1301', '{"rules": [{"id": "1011", "until": "2026-12-26T10:14:16.185907Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-26T10:14:16.187659Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:16.191114+00', '2026-12-26 10:14:16.185907+00', 0, 'held', 1, '2026-12-25 10:14:16.173+00', 0, NULL, NULL, NULL),
	(3, 'umax', '{"rules": [{"id": null, "until": "2026-12-26T10:14:16.186336Z", "denies": ["publish_audio", "publish_video"], "misses": 0, "gone_by": "2026-12-26T10:14:16.187798Z", "may_deny": ["publish_audio", "publish_video"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:16.191114+00', '2026-12-26 10:14:16.186336+00', 2, 'held', 1, '2026-12-25 10:14:16.173+00', 0, NULL, NULL, NULL),
	(2, 'uida', NULL, '2026-12-25 10:14:16.298863+00', NULL, NULL, 'none', 0, '2026-12-25 10:14:16.298+00', 0, NULL, NULL, NULL),
	(3, 'uida', '{"rules": [{"id": null, "until": "2026-12-26T10:14:16.313725Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:16.314736Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:16.320241+00', '2026-12-26 10:14:16.313725+00', 2, 'held', 1, '2026-12-25 10:14:16.298+00', 0, NULL, NULL, NULL),
	(1, 'mstage901', '{"rules": [{"id": "1012", "until": "2026-12-26T10:14:16.313930Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:16.316303Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:16.320241+00', '2026-12-26 10:14:16.31393+00', 0, 'held', 1, '2026-12-25 10:14:16.298+00', 0, NULL, NULL, NULL),
	(3, 'upam', NULL, NULL, NULL, 2, 'standby', 1, NULL, 0, NULL, NULL, NULL),
	(3, 'uoz', '{"rules": [{"id": null, "until": "2026-12-26T10:14:16.370466Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-26T10:14:16.371775Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-25 10:14:16.375671+00', '2026-12-26 10:14:16.370466+00', 2, 'held', 1, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.pools VALUES
	(3, 1, 0, 0, NULL, NULL, false),
	(3, 0, 1, 0, NULL, NULL, false),
	(3, 3, 3, 0, NULL, NULL, false),
	(1, 0, 10, 0, NULL, NULL, false),
	(3, 2, 6, 0, NULL, NULL, false);
INSERT INTO public.presence VALUES
	(1, 'stage', '801', '', 3, true, '2026-12-25 10:14:04.006715+00', false),
	(3, 'stage', 'hal', '', 1798193643989, true, '2026-12-25 10:14:04.024015+00', false),
	(2, 'booth', 'max', '', 1798193644001, true, '2026-12-25 10:14:04.024721+00', false),
	(2, 'stage', 'hal', '', 1798193643989, true, '2026-12-25 10:14:04.025304+00', false),
	(2, 'studio', 'eve', '', 1798193644000, true, '2026-12-25 10:14:04.029451+00', false),
	(3, 'stage', 'ida', '', 1798193643993, true, '2026-12-25 10:14:04.033163+00', false),
	(2, 'studio', 'fay', '', 1798193644001, true, '2026-12-25 10:14:04.049772+00', false),
	(3, 'stage', 'jon', '', 1798193643993, true, '2026-12-25 10:14:04.050053+00', false),
	(3, 'stage', 'kim', '', 1798193643994, true, '2026-12-25 10:14:04.060707+00', false),
	(2, 'stage', 'ida', '', 1798193643993, true, '2026-12-25 10:14:04.106364+00', false),
	(2, 'stage', 'jon', '', 1798193643993, true, '2026-12-25 10:14:04.135643+00', false),
	(2, 'studio', 'lee', '', 1798193644001, true, '2026-12-25 10:14:04.136712+00', false),
	(3, 'studio', 'eve', '', 1798193643994, true, '2026-12-25 10:14:04.145414+00', false),
	(2, 'stage', 'kim', '', 1798193643994, true, '2026-12-25 10:14:04.147787+00', false),
	(3, 'studio', 'eve', 'eve-camera', 4503599627370512, true, '2026-12-25 10:14:04.210104+00', false),
	(2, 'studio', 'gus', '', 1798193644001, false, '2026-12-25 10:14:16.006136+00', false),
	(2, 'stage', 'ned', '', 1798193643994, false, '2026-12-25 10:14:16.099448+00', false),
	(3, 'stage', 'ned', '', 1798193643994, false, '2026-12-25 10:14:16.10813+00', false);
INSERT INTO public.providers OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 'agora:0000000000000000000000000000face', 'Some((Exact, 86400)) [100000] drain=false callbacks=true same_ids=false naming=', '2026-12-25 10:14:02.564751+00', false, NULL, '{"result": {"Ok": {"listed": 0, "adopted": 0, "foreign": 0, "matched": 0, "missing": 0, "duplicates": 0}}, "started_at": "2026-12-25T10:14:02.861527Z"}', '', NULL),
	(3, 1, 'zego:12345', 'Some((Widen, 86400)) [6, 6, 6, 6] drain=false callbacks=true same_ids=true naming=', '2026-12-25 10:14:02.564751+00', false, NULL, '{"result": {"Ok": {"listed": 0, "adopted": 0, "foreign": 0, "matched": 0, "missing": 0, "duplicates": 0}}, "started_at": "2026-12-25T10:14:02.861527Z"}', '', NULL),
	(2, 1, 'livekit:APIsimulated', 'None [] drain=false callbacks=true same_ids=true naming=', '2026-12-25 10:14:02.564751+00', false, NULL, '{"result": {"Ok": {"listed": 0, "adopted": 0, "foreign": 0, "matched": 0, "missing": 0, "duplicates": 0}}, "started_at": "2026-12-25T10:14:02.861527Z"}', '', NULL);
INSERT INTO public.restrictions VALUES
	(2, 'studio', 'eve', '{}', 31, 0, '2027-01-01 11:14:34.591088+00'),
	(2, 'studio', 'fay', '{}', 31, 0, '2027-01-01 11:14:34.662164+00'),
	(2, 'studio', 'gus', '{}', 31, 0, '2027-01-01 11:14:34.741114+00'),
	(2, 'studio', 'lee', '{}', 31, 0, '2027-01-01 11:14:34.808252+00'),
	(2, 'booth', 'max', '{}', 31, 0, '2027-01-01 11:14:46.197973+00');
INSERT INTO public.room_listings VALUES
	(2, 'studio', '2026-12-25 10:14:05.223951+00'),
	(2, 'stage', '2026-12-25 10:14:05.223935+00'),
	(2, 'booth', '2026-12-25 10:14:05.223903+00'),
	(3, 'stage', '2026-12-25 10:14:17.36608+00'),
	(3, 'hall', '2026-12-25 10:14:17.366026+00'),
	(3, 'studio', '2026-12-25 10:14:17.366101+00'),
	(3, 'lobby', '2026-12-25 10:14:17.366058+00'),
	(3, 'booth', '2026-12-25 10:14:17.365981+00');
INSERT INTO public.rules VALUES
	(1, 1, '01a2acb1-82bd-735e-8d53-58eb0e06dc72', 'uann', 'ann', NULL, NULL, 1, 'active', '2026-12-25 10:14:04.214+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 5, '01a2acb1-8361-7483-aff6-1142ede50519', 'ubob', 'bob', NULL, NULL, 1, 'active', '2026-12-25 10:14:04.385+00', '2090-01-31 18:00:00.25+00', 'spam, "twice"', 'mod-17', '{"ticket":7}', NULL, NULL, NULL, false, '[{"id": "201", "provider": "agora", "provider_id": 1}, {"id": "lk-bob", "provider": "livekit", "provider_id": 2}, {"id": "z-bob", "provider": "zego", "provider_id": 3}]'),
	(1, 9, '01a2acb1-83a8-742a-9099-27c312804c5d', 'i198.51.100.0/24', NULL, NULL, '198.51.100.0/24', 1, 'active', '2026-12-25 10:14:04.451+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 13, '01a2acb1-840a-7508-add4-a07f04892485', 'ueve', 'eve', NULL, NULL, 2, 'active', '2026-12-25 10:14:04.547+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 17, '01a2acb1-8456-76ed-b222-1722806e9014', 'i203.0.113.9', NULL, NULL, '203.0.113.9', 2, 'active', '2026-12-25 10:14:04.623+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 21, '01a2acb1-84b0-73ca-96d7-e67c86e471dc', 'ugus', 'gus', NULL, NULL, 2, 'lifted', '2026-12-25 10:14:04.718+00', NULL, NULL, NULL, '{}', '2026-12-25 10:14:16.029+00', NULL, NULL, false, NULL),
	(1, 35, '01a2acb1-b170-7709-a3ab-c9b3c1949843', 'umax', 'max', NULL, NULL, 2, 'active', '2026-12-25 10:14:16.173+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 25, '01a2acb1-84e9-73b6-994b-8120618267ba', 'ulee', 'lee', NULL, NULL, 2, 'lifted', '2026-12-25 10:14:04.768+00', NULL, NULL, NULL, '{}', '2026-12-25 10:14:16.215+00', NULL, NULL, false, NULL),
	(1, 41, '01a2acb1-b1f0-77dc-a268-7c5a0884733f', 'uida', 'ida', NULL, NULL, 1, 'active', '2026-12-25 10:14:16.298+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 44, '01a2acb1-b228-748a-a842-3cef7dd2494f', 'uoz', 'oz', NULL, NULL, 1, 'active', '2026-12-25 10:14:16.36+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL),
	(1, 45, '01a2acb1-b229-76d5-95bc-ec80a2947cd4', 'upam', 'pam', NULL, NULL, 1, 'active', '2026-12-25 10:14:16.36+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false, NULL);
INSERT INTO public.state_counts VALUES
	(1, 'releasing', 0),
	(1, 'pending', 0),
	(1, 'enforced', 7),
	(2, 'pending', 2),
	(2, 'enforced', 7),
	(3, 'pending', 0),
	(3, 'enforced', 8),
	(2, 'releasing', 1),
	(3, 'releasing', 0),
	(1, 'standby', 2),
	(3, 'standby', 1);
INSERT INTO public.stream_listings VALUES
	(3, 'studio', '2026-12-25 10:14:15.871401+00'),
	(3, 'booth', '2026-12-25 10:14:16.205775+00');
SELECT pg_catalog.setval('public.apps_id_seq', 1, true);
SELECT pg_catalog.setval('public.providers_id_seq', 3, true);
SELECT pg_catalog.setval('public.webhooks_id_seq', 1, false);
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.apps
    ADD CONSTRAINT apps_name_key UNIQUE (name);
ALTER TABLE ONLY public.apps
    ADD CONSTRAINT apps_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.budgets
    ADD CONSTRAINT budgets_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (webhook_id, event_id);
ALTER TABLE ONLY public.enforcements
    ADD CONSTRAINT enforcements_pkey PRIMARY KEY (provider_id, rule_number);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (app_id, id);
ALTER TABLE ONLY public.foreign_rules
    ADD CONSTRAINT foreign_rules_pkey PRIMARY KEY (provider_id, id);
ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_pkey PRIMARY KEY (app_id, key);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (kind, owner_id, key);
ALTER TABLE ONLY public.kicks
    ADD CONSTRAINT kicks_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.placements
    ADD CONSTRAINT placements_pkey PRIMARY KEY (provider_id, subject);
ALTER TABLE ONLY public.pools
    ADD CONSTRAINT pools_pkey PRIMARY KEY (provider_id, pool);
ALTER TABLE ONLY public.presence
    ADD CONSTRAINT presence_pkey PRIMARY KEY (provider_id, room, user_id, stream);
ALTER TABLE ONLY public.providers
    ADD CONSTRAINT providers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.restrictions
    ADD CONSTRAINT restrictions_pkey PRIMARY KEY (provider_id, room, id);
ALTER TABLE ONLY public.room_listings
    ADD CONSTRAINT room_listings_pkey PRIMARY KEY (provider_id, room);
ALTER TABLE ONLY public.rules
    ADD CONSTRAINT rules_id_key UNIQUE (id);
ALTER TABLE ONLY public.rules
    ADD CONSTRAINT rules_pkey PRIMARY KEY (app_id, number);
ALTER TABLE ONLY public.signatures
    ADD CONSTRAINT signatures_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.state_counts
    ADD CONSTRAINT state_counts_pkey PRIMARY KEY (provider_id, state);
ALTER TABLE ONLY public.stream_listings
    ADD CONSTRAINT stream_listings_pkey PRIMARY KEY (provider_id, room);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_app_id_name_key UNIQUE (app_id, name);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (id);
CREATE INDEX deliveries_due ON public.deliveries USING btree (webhook_id, due_at);
CREATE INDEX deliveries_in_turn ON public.deliveries USING btree (webhook_id, attempts, event_id);
CREATE INDEX enforcements_by_state ON public.enforcements USING btree (provider_id, state, rule_number);
CREATE INDEX enforcements_by_subject ON public.enforcements USING gin (subjects) WITH (fastupdate=off) WHERE (subjects IS NOT NULL);
CREATE INDEX enforcements_open ON public.enforcements USING btree (provider_id, target) WHERE (state <> 'released'::public.enforcement_state);
CREATE INDEX events_by_rule ON public.events USING btree (app_id, rule_number, id) WHERE (rule_number <> id);
CREATE INDEX events_by_type ON public.events USING btree (app_id, type, id);
CREATE INDEX idempotency_keys_by_age ON public.idempotency_keys USING btree (created_at);
CREATE INDEX jobs_batch ON public.jobs USING btree (kind, owner_id, batch_at) WHERE (batch_at IS NOT NULL);
CREATE INDEX jobs_due ON public.jobs USING btree (due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX jobs_probe ON public.jobs USING btree (kind, owner_id, probe_at) WHERE (probe_at IS NOT NULL);
CREATE INDEX jobs_review ON public.jobs USING btree (kind, owner_id, review_at) WHERE (review_at IS NOT NULL);
CREATE INDEX jobs_routine ON public.jobs USING btree (kind, owner_id, routine_at) WHERE (routine_at IS NOT NULL);
CREATE INDEX jobs_under_way ON public.jobs USING btree (kind, owner_id) WHERE (attempts > 0);
CREATE INDEX jobs_urgent ON public.jobs USING btree (kind, owner_id, urgent_at) WHERE (urgent_at IS NOT NULL);
CREATE INDEX joins_by_end ON public.joins USING btree (expires_at);
CREATE INDEX joins_by_id ON public.joins USING btree (provider_id, id);
CREATE INDEX joins_by_ip ON public.joins USING btree (app_id, ip) WHERE (ip IS NOT NULL);
CREATE INDEX joins_by_user ON public.joins USING btree (app_id, user_id, expires_at);
CREATE UNIQUE INDEX joins_key ON public.joins USING btree (provider_id, room, id, user_id, COALESCE(ip, '::/0'::inet));
CREATE INDEX kicks_by_age ON public.kicks USING btree (created_at);
CREATE INDEX placements_by_slot ON public.placements USING btree (provider_id, pool, slot, seen_at NULLS FIRST) WHERE (slot <> 'none'::public.slot);
CREATE INDEX placements_emptied ON public.placements USING btree (provider_id, changed_at) WHERE ((remote IS NULL) AND (changed_at IS NOT NULL));
CREATE INDEX placements_holding ON public.placements USING btree (provider_id) WHERE (remote IS NOT NULL);
CREATE INDEX placements_lapsing ON public.placements USING btree (provider_id, lapses_at) WHERE (lapses_at IS NOT NULL);
CREATE INDEX placements_vacant ON public.placements USING btree (changed_at) WHERE ((remote IS NULL) AND (slot = 'none'::public.slot));
CREATE INDEX presence_by_age ON public.presence USING btree (updated_at);
CREATE INDEX presence_by_user ON public.presence USING btree (provider_id, user_id) WHERE present;
CREATE INDEX providers_by_app ON public.providers USING btree (app_id);
CREATE INDEX restrictions_by_end ON public.restrictions USING btree (expires_at);
CREATE INDEX rules_by_actor ON public.rules USING btree (app_id, actor, number) WHERE (actor IS NOT NULL);
CREATE INDEX rules_by_ip ON public.rules USING btree (app_id, ip, number) WHERE (ip IS NOT NULL);
CREATE INDEX rules_by_range ON public.rules USING gist (((ip)::inet) inet_ops) WHERE ((status = 'active'::public.rule_status) AND (ip ~~ '%/%'::text));
CREATE INDEX rules_by_room ON public.rules USING btree (app_id, room, number) WHERE (room IS NOT NULL);
CREATE INDEX rules_by_status ON public.rules USING btree (app_id, status, number);
CREATE INDEX rules_by_time ON public.rules USING btree (app_id, created_at);
CREATE INDEX rules_by_user ON public.rules USING btree (app_id, user_id, number) WHERE (user_id IS NOT NULL);
CREATE INDEX rules_ended ON public.rules USING btree (app_id, ended_at) WHERE (ended_at IS NOT NULL);
CREATE INDEX rules_in_force ON public.rules USING btree (app_id, target, privileges, expires_at) WHERE (status = 'active'::public.rule_status);
CREATE INDEX rules_on_one_medium ON public.rules USING btree (app_id) WHERE ((status = 'active'::public.rule_status) AND (((privileges)::integer & 6) = ANY (ARRAY[2, 4])));
CREATE INDEX rules_replaceable ON public.rules USING btree (app_id, target) WHERE (is_replaceable AND (status = 'active'::public.rule_status));
CREATE INDEX rules_to_expire ON public.rules USING btree (app_id, expires_at) WHERE ((status = 'active'::public.rule_status) AND (expires_at IS NOT NULL));
CREATE INDEX signatures_by_age ON public.signatures USING btree (seen_at);
CREATE TRIGGER count_deleted AFTER DELETE ON public.enforcements REFERENCING OLD TABLE AS touched FOR EACH STATEMENT EXECUTE FUNCTION public.count_states();
CREATE TRIGGER count_inserted AFTER INSERT ON public.enforcements REFERENCING NEW TABLE AS touched FOR EACH STATEMENT EXECUTE FUNCTION public.count_states();
CREATE TRIGGER count_updated AFTER UPDATE ON public.enforcements REFERENCING OLD TABLE AS replaced NEW TABLE AS touched FOR EACH STATEMENT EXECUTE FUNCTION public.count_states();
ALTER TABLE ONLY public.foreign_rules
    ADD CONSTRAINT foreign_rules_provider_id_fkey FOREIGN KEY (provider_id) REFERENCES public.providers(id);
ALTER TABLE ONLY public.kicks
    ADD CONSTRAINT kicks_app_id_fkey FOREIGN KEY (app_id) REFERENCES public.apps(id);
ALTER TABLE ONLY public.pools
    ADD CONSTRAINT pools_provider_id_fkey FOREIGN KEY (provider_id) REFERENCES public.providers(id);
ALTER TABLE ONLY public.providers
    ADD CONSTRAINT providers_app_id_fkey FOREIGN KEY (app_id) REFERENCES public.apps(id);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_app_id_fkey FOREIGN KEY (app_id) REFERENCES public.apps(id);
