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
    'kick.finished'
);
CREATE TYPE public.removal_outcome AS ENUM (
    'pending',
    'done',
    'absent',
    'unsupported',
    'failed',
    'dropped'
);
CREATE TYPE public.rule_status AS ENUM (
    'active',
    'expired',
    'lifted'
);
CREATE TYPE public.seat AS ENUM (
    'none',
    'standby',
    'next',
    'seated',
    'leaving'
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
    changed_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL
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
    due_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE public.enforcements (
    provider_id integer NOT NULL,
    rule_number bigint NOT NULL,
    target text NOT NULL COLLATE pg_catalog."C",
    privileges smallint NOT NULL,
    expires_at timestamp with time zone,
    state public.enforcement_state DEFAULT 'pending'::public.enforcement_state NOT NULL,
    is_new boolean DEFAULT true NOT NULL
);
CREATE TABLE public.events (
    app_id integer NOT NULL,
    id bigint NOT NULL,
    type public.event_type NOT NULL,
    at timestamp with time zone NOT NULL,
    rule_number bigint,
    key_name text,
    actor text,
    data json NOT NULL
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
CREATE TABLE public.kicks (
    id uuid NOT NULL,
    app_id integer NOT NULL,
    target text NOT NULL,
    actor text,
    reason text,
    created_at timestamp with time zone NOT NULL
);
CREATE TABLE public.placements (
    provider_id integer NOT NULL,
    subject text NOT NULL COLLATE pg_catalog."C",
    remote jsonb,
    remote_changed_at timestamp with time zone,
    lapses_at timestamp with time zone,
    pool smallint,
    seat public.seat DEFAULT 'none'::public.seat NOT NULL,
    places integer DEFAULT 0 NOT NULL,
    seen_at timestamp with time zone,
    urgent_at timestamp with time zone,
    batch_at timestamp with time zone,
    routine_at timestamp with time zone,
    probe_at timestamp with time zone,
    attempts integer DEFAULT 0 NOT NULL,
    failure jsonb,
    fence bigint DEFAULT 0 NOT NULL,
    claimed_until timestamp with time zone,
    stream_room text COLLATE pg_catalog."C",
    stream_user text COLLATE pg_catalog."C",
    vacant_since timestamp with time zone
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
    updated_at timestamp with time zone NOT NULL
);
CREATE TABLE public.providers (
    id integer NOT NULL,
    app_id integer NOT NULL,
    account text NOT NULL,
    settings text NOT NULL,
    served_at timestamp with time zone NOT NULL,
    retired boolean DEFAULT false NOT NULL,
    backfill_after bigint,
    roll_call_from bigint,
    health jsonb,
    reconcile_at timestamp with time zone NOT NULL,
    reconcile_fence bigint DEFAULT 0 NOT NULL,
    reconcile_claimed_until timestamp with time zone,
    reconciliation jsonb
)
WITH (fillfactor='20');
ALTER TABLE public.providers ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.providers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.removals (
    id bigint NOT NULL,
    provider_id integer NOT NULL,
    kick_id uuid,
    target text NOT NULL COLLATE pg_catalog."C",
    requested_at timestamp with time zone NOT NULL,
    due_at timestamp with time zone,
    claimed_until timestamp with time zone,
    attempts integer DEFAULT 0 NOT NULL,
    outcome public.removal_outcome DEFAULT 'pending'::public.removal_outcome NOT NULL,
    detail text
);
ALTER TABLE public.removals ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.removals_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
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
    fence bigint DEFAULT 0 NOT NULL,
    claimed_until timestamp with time zone,
    paused_until timestamp with time zone,
    failed_rounds integer DEFAULT 0 NOT NULL,
    failing_since timestamp with time zone,
    last_error text,
    last_error_at timestamp with time zone,
    delivered_at timestamp with time zone,
    dropped bigint DEFAULT 0 NOT NULL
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
	(1, 'schema', '2026-12-21 04:54:58.899908+00', true, '\xc2abd6944289f85191cafc6586fbdf1d7ca2a617fb7fc2acd5b3fddd561cd4b3ddf032aa0f33607e31461e13c02beb6d', 108447478),
	(2, 'webhooks', '2026-12-21 04:54:58.899908+00', true, '\x869772be020c1a56c9e883ed7f192457bb228765f23b0d7b15dcafa2f83b5f339e1ecb63e0ac9de2a40ccad06197a4c0', 7656352),
	(3, 'drop in', '2026-12-21 04:54:58.899908+00', true, '\x7b2492c3897fb34275a36ffdfdb411e236fdcf5661a24f1dada5f60562b75cbc7cfa7b1963b0810215d7713c33a988e0', 5824031);
INSERT INTO public.apps OVERRIDING SYSTEM VALUE VALUES
	(1, 'live', 39, '2026-12-21 04:55:01.482+00');
INSERT INTO public.budgets VALUES
	('zego:12345:SetForbidUserRule', '2026-12-21 04:55:02.033067+00'),
	('zego:12345:DelForbidUserRule', '2026-12-21 04:55:02.925889+00'),
	('agora:4f7d55b93837a87c', '2026-12-21 04:55:03.877458+00'),
	('zego:12345:DescribeSimpleStreamList', '2026-12-21 04:54:59.627888+00'),
	('zego:12345:streams:lobby', '2026-12-21 04:55:10.077833+00'),
	('zego:12345:SetForbidStreamRule', '2026-12-21 04:54:59.66481+00'),
	('zego:12345:DescribeForbidUserRules', '2026-12-21 04:55:01.176678+00'),
	('zego:12345:CloseRoom', '2026-12-21 04:55:01.106779+00'),
	('zego:12345:KickoutUser', '2026-12-21 04:55:01.491296+00');
INSERT INTO public.deliveries VALUES
	(1, 10, 'rule.lifted', '2026-12-21 04:54:59.724+00', 'admin', NULL, '{"expires_at":null,"lifted":{"actor":null,"at":"2026-12-21T04:54:59.724Z","reason":null},"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","target":{"user":"3"}}', 1, '2026-12-21 04:55:05.009736+00'),
	(1, 38, 'rule.lifted', '2026-12-21 04:55:01.474+00', 'admin', NULL, '{"expires_at":null,"lifted":{"actor":null,"at":"2026-12-21T04:55:01.474Z","reason":null},"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f890-75cf-aa7d-6e4530f8dc06","target":{"user":"6"}}', 1, '2026-12-21 04:55:06.964822+00');
INSERT INTO public.enforcements VALUES
	(1, 1, 'u1', 1, NULL, 'enforced', false),
	(2, 1, 'u1', 1, NULL, 'enforced', false),
	(1, 4, 'mlobby2', 2, '2027-01-20 04:54:59.48+00', 'enforced', false),
	(2, 4, 'mlobby2', 2, '2027-01-20 04:54:59.48+00', 'enforced', false),
	(2, 7, 'u3', 1, NULL, 'released', false),
	(1, 7, 'u3', 1, NULL, 'released', false),
	(2, 13, 'u4', 1, '2026-12-21 04:55:00.787+00', 'released', false),
	(1, 13, 'u4', 1, '2026-12-21 04:55:00.787+00', 'released', false),
	(1, 18, 'uann', 1, NULL, 'unsupported', false),
	(2, 18, 'uann', 1, NULL, 'enforced', false),
	(1, 26, 'rone', 1, NULL, 'enforced', false),
	(2, 26, 'rone', 1, NULL, 'enforced', false),
	(2, 30, 'u5', 1, NULL, 'failed', true),
	(1, 30, 'u5', 1, NULL, 'failed', true),
	(1, 33, 'mstage23', 1, NULL, 'enforced', false),
	(2, 33, 'mstage23', 1, NULL, 'enforced', false),
	(1, 36, 'u7', 1, NULL, 'pending', true),
	(2, 36, 'u7', 1, NULL, 'pending', true),
	(2, 37, 'u8', 1, NULL, 'standby', false),
	(1, 37, 'u8', 1, NULL, 'standby', false),
	(2, 21, 'u6', 1, NULL, 'releasing', false),
	(1, 21, 'u6', 1, NULL, 'releasing', false);
INSERT INTO public.events VALUES
	(1, 1, 'rule.created', '2026-12-21 04:54:59.324+00', 1, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f1ff-749d-a804-6d17b398ace9","target":{"user":"1"}}'),
	(1, 2, 'enforcement.changed', '2026-12-21 04:54:59.376+00', 1, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f1ff-749d-a804-6d17b398ace9","state":"enforced","target":{"user":"1"}}'),
	(1, 3, 'enforcement.changed', '2026-12-21 04:54:59.428+00', 1, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f1ff-749d-a804-6d17b398ace9","state":"enforced","target":{"user":"1"}}'),
	(1, 4, 'rule.created', '2026-12-21 04:54:59.48+00', 4, 'admin', 'mod-17', '{"expires_at":"2027-01-20T04:54:59.480Z","metadata":{"ticket":7},"privileges":["publish_audio"],"reason":"it''s loud","rule_id":"01a296f3-f298-75cd-82ba-50e50167da26","target":{"room":"lobby","user":"2"}}'),
	(1, 5, 'enforcement.changed', '2026-12-21 04:54:59.596+00', 4, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f298-75cd-82ba-50e50167da26","state":"enforced","target":{"room":"lobby","user":"2"}}'),
	(1, 6, 'enforcement.changed', '2026-12-21 04:54:59.615+00', 4, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f298-75cd-82ba-50e50167da26","state":"enforced","target":{"room":"lobby","user":"2"}}'),
	(1, 7, 'rule.created', '2026-12-21 04:54:59.672+00', 7, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","target":{"user":"3"}}'),
	(1, 8, 'enforcement.changed', '2026-12-21 04:54:59.696+00', 7, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","state":"enforced","target":{"user":"3"}}'),
	(1, 9, 'enforcement.changed', '2026-12-21 04:54:59.7+00', 7, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","state":"enforced","target":{"user":"3"}}'),
	(1, 10, 'rule.lifted', '2026-12-21 04:54:59.724+00', 7, 'admin', NULL, '{"expires_at":null,"lifted":{"actor":null,"at":"2026-12-21T04:54:59.724Z","reason":null},"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","target":{"user":"3"}}'),
	(1, 11, 'enforcement.changed', '2026-12-21 04:54:59.748+00', 7, NULL, NULL, '{"previous":"releasing","provider":"zego","rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","state":"released","target":{"user":"3"}}'),
	(1, 12, 'enforcement.changed', '2026-12-21 04:54:59.775+00', 7, NULL, NULL, '{"previous":"releasing","provider":"agora","rule_id":"01a296f3-f358-70c2-ab31-8c1911af76f0","state":"released","target":{"user":"3"}}'),
	(1, 13, 'rule.created', '2026-12-21 04:54:59.787+00', 13, 'admin', NULL, '{"expires_at":"2026-12-21T04:55:00.787Z","metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f3cc-7529-807e-35bde4349c61","target":{"user":"4"}}'),
	(1, 14, 'enforcement.changed', '2026-12-21 04:54:59.795+00', 13, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f3cc-7529-807e-35bde4349c61","state":"enforced","target":{"user":"4"}}'),
	(1, 15, 'enforcement.changed', '2026-12-21 04:54:59.798+00', 13, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f3cc-7529-807e-35bde4349c61","state":"enforced","target":{"user":"4"}}'),
	(1, 16, 'enforcement.changed', '2026-12-21 04:55:00.837+00', 13, NULL, NULL, '{"previous":"enforced","provider":"zego","rule_id":"01a296f3-f3cc-7529-807e-35bde4349c61","state":"released","target":{"user":"4"}}'),
	(1, 17, 'enforcement.changed', '2026-12-21 04:55:00.867+00', 13, NULL, NULL, '{"previous":"enforced","provider":"agora","rule_id":"01a296f3-f3cc-7529-807e-35bde4349c61","state":"released","target":{"user":"4"}}'),
	(1, 18, 'rule.created', '2026-12-21 04:55:00.984+00', 18, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f878-73ff-8438-188cf64d427f","target":{"user":"ann"}}'),
	(1, 19, 'enforcement.changed', '2026-12-21 04:55:00.989+00', 18, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f878-73ff-8438-188cf64d427f","state":"unsupported","target":{"user":"ann"}}'),
	(1, 20, 'enforcement.changed', '2026-12-21 04:55:00.998+00', 18, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f878-73ff-8438-188cf64d427f","state":"enforced","target":{"user":"ann"}}'),
	(1, 21, 'rule.created', '2026-12-21 04:55:01.006+00', 21, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f890-75cf-aa7d-6e4530f8dc06","target":{"user":"6"}}'),
	(1, 22, 'enforcement.changed', '2026-12-21 04:55:01.022+00', 21, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f890-75cf-aa7d-6e4530f8dc06","state":"enforced","target":{"user":"6"}}'),
	(1, 23, 'enforcement.changed', '2026-12-21 04:55:01.031+00', 21, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f890-75cf-aa7d-6e4530f8dc06","state":"enforced","target":{"user":"6"}}'),
	(1, 24, 'kick.requested', '2026-12-21 04:55:01.04+00', NULL, 'admin', 'mod-3', '{"kick_id":"01a296f3-f8b0-7427-b2f2-82e09218ea7e","reason":null,"target":{"room":"stage","user":"20"}}'),
	(1, 25, 'kick.finished', '2026-12-21 04:55:01.059+00', NULL, NULL, NULL, '{"kick_id":"01a296f3-f8b0-7427-b2f2-82e09218ea7e","providers":{"agora":{"outcome":"done"},"zego":{"outcome":"done"}},"target":{"room":"stage","user":"20"}}'),
	(1, 26, 'rule.created', '2026-12-21 04:55:01.065+00', 26, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f8c9-7272-befd-4534d5603fef","target":{"room":"one"}}'),
	(1, 27, 'enforcement.changed', '2026-12-21 04:55:01.082+00', 26, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f8c9-7272-befd-4534d5603fef","state":"enforced","target":{"room":"one"}}'),
	(1, 28, 'enforcement.changed', '2026-12-21 04:55:01.086+00', 26, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f8c9-7272-befd-4534d5603fef","state":"enforced","target":{"room":"one"}}'),
	(1, 29, 'rule.expired', '2026-12-21 04:55:01.176+00', 13, NULL, NULL, '{"expires_at":"2026-12-21T04:55:00.787Z","metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f3cc-7529-807e-35bde4349c61","target":{"user":"4"}}'),
	(1, 30, 'rule.created', '2026-12-21 04:55:01.34+00', 30, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f9dd-755e-bd69-998c122ab5f5","target":{"user":"5"}}'),
	(1, 31, 'enforcement.changed', '2026-12-21 04:55:01.36+00', 30, NULL, NULL, '{"error":{"code":"refused","message":"ZEGO refused the call: injected fault (code 2)"},"previous":"pending","provider":"zego","rule_id":"01a296f3-f9dd-755e-bd69-998c122ab5f5","state":"failed","target":{"user":"5"}}'),
	(1, 32, 'enforcement.changed', '2026-12-21 04:55:01.365+00', 30, NULL, NULL, '{"error":{"code":"refused","message":"Agora refused the call: invalid uid"},"previous":"pending","provider":"agora","rule_id":"01a296f3-f9dd-755e-bd69-998c122ab5f5","state":"failed","target":{"user":"5"}}'),
	(1, 33, 'rule.created', '2026-12-21 04:55:01.375+00', 33, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f9ff-71c5-b8b6-e1ba7a4382d2","target":{"room":"stage","user":"23"}}'),
	(1, 34, 'enforcement.changed', '2026-12-21 04:55:01.396+00', 33, NULL, NULL, '{"previous":"pending","provider":"agora","rule_id":"01a296f3-f9ff-71c5-b8b6-e1ba7a4382d2","state":"enforced","target":{"room":"stage","user":"23"}}'),
	(1, 35, 'enforcement.changed', '2026-12-21 04:55:01.401+00', 33, NULL, NULL, '{"previous":"pending","provider":"zego","rule_id":"01a296f3-f9ff-71c5-b8b6-e1ba7a4382d2","state":"enforced","target":{"room":"stage","user":"23"}}'),
	(1, 36, 'rule.created', '2026-12-21 04:55:01.424+00', 36, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-fa30-7302-b817-ee11aaeca68c","target":{"user":"7"}}'),
	(1, 37, 'rule.created', '2026-12-21 04:55:01.466+00', 37, 'admin', NULL, '{"expires_at":null,"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-fa5b-7507-b470-a815fe6d2ebc","target":{"user":"8"}}'),
	(1, 38, 'rule.lifted', '2026-12-21 04:55:01.474+00', 21, 'admin', NULL, '{"expires_at":null,"lifted":{"actor":null,"at":"2026-12-21T04:55:01.474Z","reason":null},"metadata":{},"privileges":["join"],"reason":null,"rule_id":"01a296f3-f890-75cf-aa7d-6e4530f8dc06","target":{"user":"6"}}'),
	(1, 39, 'kick.requested', '2026-12-21 04:55:01.482+00', NULL, 'admin', NULL, '{"kick_id":"01a296f3-fa6a-739a-baff-e175960d9c69","reason":null,"target":{"room":"stage","user":"21"}}');
INSERT INTO public.foreign_rules VALUES
	(1, '1002', '1002', '{"user": "900"}', 1, '2026-12-22 03:54:58.864+00');
INSERT INTO public.idempotency_keys VALUES
	(1, 'first', '\x2159dbb69f842037e78670d20cb90102738d0638935d3252c55601672f3c9099', '[1]', '2026-12-21 04:54:59.324+00');
INSERT INTO public.kicks VALUES
	('01a296f3-f8b0-7427-b2f2-82e09218ea7e', 1, 'mstage20', 'mod-3', NULL, '2026-12-21 04:55:01.04+00'),
	('01a296f3-fa6a-739a-baff-e175960d9c69', 1, 'mstage21', NULL, NULL, '2026-12-21 04:55:01.482+00');
INSERT INTO public.placements VALUES
	(1, 'u1', '{"held": [{"id": "1003", "until": "2026-12-22T04:54:59.368423Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:54:59.374620Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:54:59.413313+00', '2026-12-22 04:54:59.368423+00', 0, 'seated', 1, '2026-12-21 04:54:59.324+00', '2026-12-22 03:54:59.368423+00', NULL, '2026-12-21 17:33:52.168423+00', NULL, 0, NULL, 1797828899357250, NULL, NULL, NULL, NULL),
	(2, 'u1', '{"held": [{"id": null, "until": "2026-12-22T04:54:59.385971Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:54:59.404343Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:54:59.45921+00', '2026-12-22 04:54:59.385971+00', 2, 'seated', 1, '2026-12-21 04:54:59.324+00', '2026-12-22 03:54:59.385971+00', NULL, '2026-12-21 17:33:52.185971+00', NULL, 0, NULL, 1797828899356352, NULL, NULL, NULL, NULL),
	(1, 'mlobby2', '{"held": [{"id": "1004", "until": "2026-12-22T04:54:59.580110Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-22T04:54:59.591915Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:54:59.601048+00', '2026-12-22 04:54:59.58011+00', 0, 'seated', 1, '2026-12-21 04:54:59.48+00', '2026-12-22 03:54:59.58011+00', '2027-01-20 04:54:59.48+00', '2026-12-21 19:24:59.58011+00', NULL, 0, NULL, 1797828899558740, NULL, NULL, NULL, NULL),
	(2, 'mlobby2', '{"held": [{"id": null, "until": "2026-12-22T04:54:59.591297Z", "denies": ["publish_audio", "publish_video"], "misses": 0, "gone_by": "2026-12-22T04:54:59.599725Z", "may_deny": ["publish_audio", "publish_video"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:54:59.618234+00', '2026-12-22 04:54:59.591297+00', 3, 'seated', 1, '2026-12-21 04:54:59.48+00', '2026-12-22 03:54:59.591297+00', '2027-01-20 04:54:59.48+00', '2026-12-21 19:24:59.591297+00', NULL, 0, NULL, 1797828899552346, NULL, NULL, NULL, NULL),
	(2, 'u3', NULL, '2026-12-21 04:54:59.766239+00', NULL, 2, 'none', 0, '2026-12-21 04:54:59.672+00', NULL, NULL, NULL, NULL, 0, NULL, 1797828899739502, NULL, NULL, NULL, '2026-12-21 04:54:59.747526+00'),
	(1, 'u3', NULL, '2026-12-21 04:54:59.780782+00', NULL, 0, 'none', 0, '2026-12-21 04:54:59.672+00', NULL, NULL, NULL, NULL, 0, NULL, 1797828899737821, NULL, NULL, NULL, '2026-12-21 04:54:59.763508+00'),
	(2, 'slobbycamera', '{"held": [{"id": null, "until": "2026-12-22T04:54:59.665079Z", "denies": ["publish_audio"], "misses": 0, "gone_by": "2026-12-22T04:54:59.666271Z", "may_deny": ["publish_audio"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:54:59.694405+00', '2026-12-22 04:54:59.665079+00', NULL, 'none', 0, NULL, '2026-12-22 03:54:59.665079+00', '2027-01-20 04:54:59.48+00', '2026-12-21 17:49:14.065079+00', NULL, 0, NULL, 1797828899647036, NULL, 'lobby', '2', NULL),
	(1, 'uann', NULL, NULL, NULL, 0, 'none', 0, '2026-12-21 04:55:00.984+00', NULL, NULL, NULL, NULL, 0, NULL, 1797828900987045, NULL, NULL, NULL, NULL),
	(2, 'uann', '{"held": [{"id": null, "until": "2026-12-22T04:55:00.991835Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:55:00.997965Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:01.000661+00', '2026-12-22 04:55:00.991835+00', 2, 'seated', 1, '2026-12-21 04:55:00.984+00', '2026-12-22 03:55:00.991835+00', NULL, '2026-12-21 20:20:41.792835+00', NULL, 0, NULL, 1797828900988303, NULL, NULL, NULL, NULL),
	(1, 'u5', NULL, '2026-12-21 04:55:01.366312+00', NULL, 0, 'seated', 1, '2026-12-21 04:55:01.34+00', '2026-12-21 04:55:07.181693+00', NULL, NULL, NULL, 1, '{"code": "refused", "kind": "refused", "message": "Agora refused the call: invalid uid", "request_id": null}', 1797828901353293, NULL, NULL, NULL, NULL),
	(1, 'rone', '{"held": [{"id": "1008", "until": "2026-12-22T04:55:01.080520Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:55:01.082178Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:01.08521+00', '2026-12-22 04:55:01.08052+00', 0, 'seated', 1, '2026-12-21 04:55:01.065+00', '2026-12-22 03:55:01.08052+00', NULL, '2026-12-21 17:03:25.08052+00', NULL, 0, NULL, 1797828901076908, NULL, NULL, NULL, NULL),
	(2, 'rone', '{"held": [{"id": null, "until": "2026-12-22T04:55:01.080915Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:55:01.084185Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:01.090715+00', '2026-12-22 04:55:01.080915+00', 1, 'seated', 1, '2026-12-21 04:55:01.065+00', '2026-12-22 03:55:01.080915+00', NULL, '2026-12-21 17:03:25.080915+00', NULL, 0, NULL, 1797828901075935, NULL, NULL, NULL, NULL),
	(2, 'u8', NULL, NULL, NULL, 2, 'standby', 1, NULL, NULL, NULL, NULL, NULL, 0, NULL, 0, NULL, NULL, NULL, NULL),
	(1, 'u8', NULL, NULL, NULL, 0, 'standby', 1, NULL, NULL, NULL, NULL, NULL, 0, NULL, 0, NULL, NULL, NULL, NULL),
	(2, 'u4', NULL, '2026-12-21 04:55:00.862447+00', NULL, 2, 'none', 0, '2026-12-21 04:54:59.787+00', NULL, NULL, NULL, NULL, 0, NULL, 1797828901230787, NULL, NULL, NULL, '2026-12-21 04:55:01.25179+00'),
	(1, 'u4', NULL, '2026-12-21 04:55:00.871928+00', NULL, 0, 'none', 0, '2026-12-21 04:54:59.787+00', NULL, NULL, NULL, NULL, 0, NULL, 1797828901232612, NULL, NULL, NULL, '2026-12-21 04:55:01.238868+00'),
	(2, 'u6', '{"held": [{"id": null, "until": "2026-12-22T04:55:01.020825Z", "denies": [], "misses": 0, "gone_by": "2026-12-22T04:55:01.022251Z", "may_deny": ["join"], "condition": "condemned", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:02.921486+00', NULL, 2, 'seated', 1, '2026-12-21 04:55:01.006+00', '2026-12-21 04:55:03.41764+00', NULL, NULL, NULL, 2, '{"code": "provider_error", "kind": "outcome_unknown", "message": "ZEGO answered 503 Service Unavailable; bangate will try again", "request_id": null}', 1797828902915038, NULL, NULL, NULL, NULL),
	(1, 'u6', '{"held": [{"id": "1007", "until": "2026-12-22T04:55:01.020446Z", "denies": [], "misses": 0, "gone_by": "2026-12-22T04:55:01.030613Z", "may_deny": ["join"], "condition": "condemned", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:03.871512+00', NULL, 0, 'seated', 1, '2026-12-21 04:55:01.006+00', '2026-12-21 04:55:07.856484+00', NULL, NULL, NULL, 5, '{"code": "provider_error", "kind": "outcome_unknown", "message": "Agora answered 503 Service Unavailable; bangate will try again", "request_id": null}', 1797828903863550, NULL, NULL, NULL, NULL),
	(2, 'u5', NULL, '2026-12-21 04:55:01.363589+00', NULL, 2, 'seated', 1, '2026-12-21 04:55:01.34+00', '2026-12-21 04:55:08.829454+00', NULL, NULL, NULL, 1, '{"code": "refused", "kind": "refused", "message": "ZEGO refused the call: injected fault (code 2)", "request_id": "0"}', 1797828901353380, NULL, NULL, NULL, NULL),
	(1, 'mstage23', '{"held": [{"id": "1009", "until": "2026-12-22T04:55:01.391400Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:55:01.395440Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:01.39813+00', '2026-12-22 04:55:01.3914+00', 0, 'seated', 1, '2026-12-21 04:55:01.375+00', '2026-12-22 03:55:01.3914+00', NULL, '2026-12-21 18:43:58.9914+00', NULL, 0, NULL, 1797828901385489, NULL, NULL, NULL, NULL),
	(2, 'mstage23', '{"held": [{"id": null, "until": "2026-12-22T04:55:01.392936Z", "denies": ["join"], "misses": 0, "gone_by": "2026-12-22T04:55:01.399091Z", "may_deny": ["join"], "condition": "sound", "confirmations": 0, "is_replacement": false}]}', '2026-12-21 04:55:01.403769+00', '2026-12-22 04:55:01.392936+00', 3, 'seated', 1, '2026-12-21 04:55:01.375+00', '2026-12-22 03:55:01.392936+00', NULL, '2026-12-21 18:43:58.992936+00', NULL, 0, NULL, 1797828901386453, NULL, NULL, NULL, NULL),
	(2, 'u7', '{"held": [{"id": null, "until": "2026-12-21T04:55:01.440635Z", "denies": [], "misses": 0, "gone_by": "2026-12-22T05:05:02.033214Z", "may_deny": ["join"], "condition": "unsure", "confirmations": 0, "is_replacement": false}], "doubts": [{"count": 3, "expires_by": "2026-12-22T05:05:02.033214Z", "first_sent": "2026-12-21T04:55:01.440635Z", "look_until": null, "privileges": ["join"], "expires_from": "2026-12-22T04:55:00.440635Z"}]}', '2026-12-21 04:55:02.041827+00', NULL, 2, 'seated', 1, '2026-12-21 04:55:01.424+00', '2026-12-21 04:55:02.968214+00', NULL, '2026-12-21 04:55:02.968214+00', '2026-12-22 05:05:02.033214+00', 3, '{"code": "provider_error", "kind": "outcome_unknown", "message": "ZEGO answered 503 Service Unavailable; bangate will try again", "request_id": null}', 1797828902025881, NULL, NULL, NULL, NULL),
	(1, 'u7', '{"held": [], "doubts": [{"count": 1, "expires_by": "2026-12-22T05:05:01.451526Z", "first_sent": "2026-12-21T04:55:01.437941Z", "look_until": "2026-12-21T04:55:04.451526Z", "privileges": ["join"], "expires_from": "2026-12-22T04:55:00.437941Z"}]}', '2026-12-21 04:55:01.459134+00', NULL, 0, 'seated', 1, '2026-12-21 04:55:01.424+00', '2026-12-21 04:55:04.451526+00', NULL, NULL, '2026-12-22 05:05:01.451526+00', 1, '{"code": "provider_error", "kind": "outcome_unknown", "message": "Agora answered 504 Gateway Timeout; bangate will try again", "request_id": null}', 1797828901435514, NULL, NULL, NULL, NULL);
INSERT INTO public.pools VALUES
	(2, 3, 2, 0, NULL, NULL, false),
	(2, 2, 5, 0, NULL, NULL, false),
	(1, 0, 7, 1, NULL, NULL, false),
	(2, 0, 0, 0, NULL, NULL, false),
	(2, 1, 1, 0, NULL, NULL, false);
INSERT INTO public.presence VALUES
	(2, 'lobby', '2', '', 1797828899241, true, '2026-12-21 04:54:59.255279+00'),
	(2, 'lobby', '2', 'camera', 1797828899241, true, '2026-12-21 04:54:59.264571+00'),
	(2, 'stage', '21', '', 1797828899241, true, '2026-12-21 04:54:59.301532+00'),
	(2, 'stage', '22', '', 1797828899241, true, '2026-12-21 04:54:59.302933+00'),
	(2, 'stage', '23', '', 1797828899241, true, '2026-12-21 04:54:59.303807+00'),
	(2, 'stage', '20', '', 1797828899241, false, '2026-12-21 04:55:01.064194+00');
INSERT INTO public.providers OVERRIDING SYSTEM VALUE VALUES
	(2, 1, 'zego:12345', 'Widen [5, 5, 5, 5] false', '2026-12-21 04:54:59.046398+00', false, NULL, NULL, '{"since": "2026-12-21T04:55:01.411535Z", "failure": {"code": "provider_error", "kind": "outcome_unknown", "message": "ZEGO answered 503 Service Unavailable; bangate will try again", "request_id": null}, "is_paused": true}', '2026-12-21 04:56:01.156311+00', 2, NULL, '{"result": {"Ok": {"listed": 5, "adopted": 0, "foreign": 0, "matched": 5, "missing": 0, "duplicates": 0}}, "started_at": "2026-12-21T04:55:01.156412Z"}'),
	(1, 1, 'agora:0000000000000000000000000000face', 'Exact [8] false', '2026-12-21 04:54:59.046398+00', false, NULL, NULL, '{"since": "2026-12-21T04:55:01.627628Z", "failure": {"code": "provider_error", "kind": "outcome_unknown", "message": "Agora answered 503 Service Unavailable; bangate will try again", "request_id": null}, "is_paused": false}', '2026-12-21 04:56:01.620614+00', 3, '2026-12-21 04:55:04.136226+00', '{"result": {"Ok": {"listed": 5, "adopted": 0, "foreign": 1, "matched": 4, "missing": 0, "duplicates": 0}}, "started_at": "2026-12-21T04:55:01.102769Z"}');
INSERT INTO public.removals OVERRIDING SYSTEM VALUE VALUES
	(1, 2, NULL, 'u1', '2026-12-21 04:54:59.428+00', NULL, NULL, 1, 'absent', 'callbacks show the user in no room'),
	(3, 2, NULL, 'u3', '2026-12-21 04:54:59.696+00', NULL, NULL, 1, 'absent', 'callbacks show the user in no room'),
	(2, 2, NULL, 'mlobby2', '2026-12-21 04:54:59.615+00', NULL, NULL, 2, 'done', NULL),
	(4, 2, NULL, 'u4', '2026-12-21 04:54:59.798+00', NULL, NULL, 1, 'absent', 'callbacks show the user in no room'),
	(5, 2, NULL, 'uann', '2026-12-21 04:55:00.998+00', NULL, NULL, 1, 'absent', 'callbacks show the user in no room'),
	(6, 2, NULL, 'u6', '2026-12-21 04:55:01.022+00', NULL, NULL, 1, 'absent', 'callbacks show the user in no room'),
	(8, 2, '01a296f3-f8b0-7427-b2f2-82e09218ea7e', 'mstage20', '2026-12-21 04:55:01.04+00', NULL, NULL, 1, 'done', NULL),
	(7, 1, '01a296f3-f8b0-7427-b2f2-82e09218ea7e', 'mstage20', '2026-12-21 04:55:01.04+00', NULL, NULL, 1, 'done', NULL),
	(9, 2, NULL, 'rone', '2026-12-21 04:55:01.086+00', NULL, NULL, 1, 'absent', NULL),
	(11, 1, '01a296f3-fa6a-739a-baff-e175960d9c69', 'mstage21', '2026-12-21 04:55:01.482+00', NULL, NULL, 1, 'done', NULL),
	(12, 2, '01a296f3-fa6a-739a-baff-e175960d9c69', 'mstage21', '2026-12-21 04:55:01.482+00', '2026-12-21 04:55:04.552648+00', NULL, 4, 'pending', 'ZEGO answered 503 Service Unavailable; bangate will try again'),
	(10, 2, NULL, 'mstage23', '2026-12-21 04:55:01.401+00', '2026-12-21 04:55:04.566861+00', NULL, 4, 'pending', 'ZEGO answered 503 Service Unavailable; bangate will try again');
INSERT INTO public.rules VALUES
	(1, 1, '01a296f3-f1ff-749d-a804-6d17b398ace9', 'u1', '1', NULL, NULL, 1, 'active', '2026-12-21 04:54:59.324+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 4, '01a296f3-f298-75cd-82ba-50e50167da26', 'mlobby2', '2', 'lobby', NULL, 2, 'active', '2026-12-21 04:54:59.48+00', '2027-01-20 04:54:59.48+00', 'it''s loud', 'mod-17', '{"ticket":7}', NULL, NULL, NULL, false),
	(1, 7, '01a296f3-f358-70c2-ab31-8c1911af76f0', 'u3', '3', NULL, NULL, 1, 'lifted', '2026-12-21 04:54:59.672+00', NULL, NULL, NULL, '{}', '2026-12-21 04:54:59.724+00', NULL, NULL, false),
	(1, 18, '01a296f3-f878-73ff-8438-188cf64d427f', 'uann', 'ann', NULL, NULL, 1, 'active', '2026-12-21 04:55:00.984+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 26, '01a296f3-f8c9-7272-befd-4534d5603fef', 'rone', NULL, 'one', NULL, 1, 'active', '2026-12-21 04:55:01.065+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 13, '01a296f3-f3cc-7529-807e-35bde4349c61', 'u4', '4', NULL, NULL, 1, 'expired', '2026-12-21 04:54:59.787+00', '2026-12-21 04:55:00.787+00', NULL, NULL, '{}', '2026-12-21 04:55:00.787+00', NULL, NULL, false),
	(1, 30, '01a296f3-f9dd-755e-bd69-998c122ab5f5', 'u5', '5', NULL, NULL, 1, 'active', '2026-12-21 04:55:01.34+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 33, '01a296f3-f9ff-71c5-b8b6-e1ba7a4382d2', 'mstage23', '23', 'stage', NULL, 1, 'active', '2026-12-21 04:55:01.375+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 36, '01a296f3-fa30-7302-b817-ee11aaeca68c', 'u7', '7', NULL, NULL, 1, 'active', '2026-12-21 04:55:01.424+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 37, '01a296f3-fa5b-7507-b470-a815fe6d2ebc', 'u8', '8', NULL, NULL, 1, 'active', '2026-12-21 04:55:01.466+00', NULL, NULL, NULL, '{}', NULL, NULL, NULL, false),
	(1, 21, '01a296f3-f890-75cf-aa7d-6e4530f8dc06', 'u6', '6', NULL, NULL, 1, 'lifted', '2026-12-21 04:55:01.006+00', NULL, NULL, NULL, '{}', '2026-12-21 04:55:01.474+00', NULL, NULL, false);
INSERT INTO public.state_counts VALUES
	(1, 'releasing', 1),
	(2, 'enforced', 5),
	(2, 'releasing', 1),
	(2, 'failed', 1),
	(1, 'failed', 1),
	(1, 'unsupported', 1),
	(1, 'pending', 1),
	(2, 'pending', 1),
	(1, 'standby', 1),
	(1, 'enforced', 4),
	(2, 'standby', 1);
INSERT INTO public.stream_listings VALUES
	(2, 'lobby', '2026-12-21 04:54:59.628112+00');
INSERT INTO public.webhooks OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 'audit', '2214053c-f4fb-4237-a1bb-ec94127bf4c5', '{rule.lifted}', '2026-12-21 04:54:59.110327+00', 39, 2, NULL, '2026-12-21 04:55:01.514822+00', 2, '2026-12-21 04:54:59.774736+00', 'the endpoint answered 500 Internal Server Error', '2026-12-21 04:55:01.514822+00', NULL, 0);
SELECT pg_catalog.setval('public.apps_id_seq', 1, true);
SELECT pg_catalog.setval('public.providers_id_seq', 2, true);
SELECT pg_catalog.setval('public.removals_id_seq', 12, true);
SELECT pg_catalog.setval('public.webhooks_id_seq', 1, true);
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
ALTER TABLE ONLY public.kicks
    ADD CONSTRAINT kicks_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.placements
    ADD CONSTRAINT placements_pkey PRIMARY KEY (provider_id, subject);
ALTER TABLE ONLY public.pools
    ADD CONSTRAINT pools_pkey PRIMARY KEY (provider_id, pool);
ALTER TABLE ONLY public.presence
    ADD CONSTRAINT presence_pkey PRIMARY KEY (provider_id, room, user_id, stream);
ALTER TABLE ONLY public.providers
    ADD CONSTRAINT providers_app_id_account_key UNIQUE (app_id, account);
ALTER TABLE ONLY public.providers
    ADD CONSTRAINT providers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.removals
    ADD CONSTRAINT removals_kick_id_provider_id_key UNIQUE (kick_id, provider_id);
ALTER TABLE ONLY public.removals
    ADD CONSTRAINT removals_pkey PRIMARY KEY (id);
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
CREATE INDEX enforcements_open ON public.enforcements USING btree (provider_id, target, state, privileges, expires_at) WHERE (state <> 'released'::public.enforcement_state);
CREATE INDEX events_by_rule ON public.events USING btree (app_id, rule_number, id) WHERE (rule_number <> id);
CREATE INDEX events_by_type ON public.events USING btree (app_id, type, id);
CREATE INDEX idempotency_keys_by_age ON public.idempotency_keys USING btree (created_at);
CREATE INDEX kicks_by_age ON public.kicks USING btree (created_at);
CREATE INDEX placements_batch ON public.placements USING btree (provider_id, batch_at) WHERE (batch_at IS NOT NULL);
CREATE INDEX placements_by_seat ON public.placements USING btree (provider_id, pool, seat, seen_at NULLS FIRST) WHERE (seat <> 'none'::public.seat);
CREATE INDEX placements_emptied ON public.placements USING btree (provider_id, remote_changed_at) WHERE ((remote IS NULL) AND (remote_changed_at IS NOT NULL));
CREATE INDEX placements_holding ON public.placements USING btree (provider_id) WHERE (remote IS NOT NULL);
CREATE INDEX placements_lapsing ON public.placements USING btree (provider_id, lapses_at) WHERE (lapses_at IS NOT NULL);
CREATE INDEX placements_probe ON public.placements USING btree (provider_id, probe_at) WHERE (probe_at IS NOT NULL);
CREATE INDEX placements_retrying ON public.placements USING btree (provider_id) WHERE (attempts > 0);
CREATE INDEX placements_routine ON public.placements USING btree (provider_id, routine_at) WHERE (routine_at IS NOT NULL);
CREATE INDEX placements_streams_by_room ON public.placements USING btree (provider_id, stream_room) WHERE (stream_room IS NOT NULL);
CREATE INDEX placements_streams_by_user ON public.placements USING btree (provider_id, stream_user) WHERE (stream_user IS NOT NULL);
CREATE INDEX placements_urgent ON public.placements USING btree (provider_id, urgent_at) WHERE (urgent_at IS NOT NULL);
CREATE INDEX placements_vacant ON public.placements USING btree (vacant_since) WHERE (vacant_since IS NOT NULL);
CREATE INDEX presence_by_age ON public.presence USING btree (updated_at);
CREATE INDEX presence_by_user ON public.presence USING btree (provider_id, user_id) WHERE present;
CREATE INDEX removals_due ON public.removals USING btree (provider_id, ((kick_id IS NULL)), due_at) WHERE (due_at IS NOT NULL);
CREATE UNIQUE INDEX removals_for_bans ON public.removals USING btree (provider_id, target) WHERE (kick_id IS NULL);
CREATE INDEX rules_by_actor ON public.rules USING btree (app_id, actor, number) WHERE (actor IS NOT NULL);
CREATE INDEX rules_by_ip ON public.rules USING btree (app_id, ip, number) WHERE (ip IS NOT NULL);
CREATE INDEX rules_by_room ON public.rules USING btree (app_id, room, number) WHERE (room IS NOT NULL);
CREATE INDEX rules_by_status ON public.rules USING btree (app_id, status, number);
CREATE INDEX rules_by_time ON public.rules USING btree (app_id, created_at);
CREATE INDEX rules_by_user ON public.rules USING btree (app_id, user_id, number) WHERE (user_id IS NOT NULL);
CREATE INDEX rules_ended ON public.rules USING btree (app_id, ended_at) WHERE (ended_at IS NOT NULL);
CREATE INDEX rules_in_force ON public.rules USING btree (app_id, target, privileges, expires_at) WHERE (status = 'active'::public.rule_status);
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
ALTER TABLE ONLY public.removals
    ADD CONSTRAINT removals_kick_id_fkey FOREIGN KEY (kick_id) REFERENCES public.kicks(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_app_id_fkey FOREIGN KEY (app_id) REFERENCES public.apps(id);
