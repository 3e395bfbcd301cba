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
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.verdict_feed (
    seq bigint NOT NULL,
    previous bigint NOT NULL,
    revision bigint NOT NULL,
    kind text NOT NULL,
    extent text
);
CREATE TABLE public.verdict_fences (
    id text NOT NULL,
    seq bigint NOT NULL,
    kind text NOT NULL,
    extent text NOT NULL,
    reads text NOT NULL,
    raised bigint NOT NULL,
    until bigint NOT NULL,
    process text NOT NULL
);
CREATE TABLE public.verdict_history (
    seq bigint NOT NULL,
    id bytea NOT NULL,
    template text NOT NULL,
    terms text NOT NULL,
    added bigint NOT NULL,
    author text,
    "time" bigint,
    source text,
    note text,
    expires bigint,
    rule text,
    triples bigint,
    digest text,
    stale bigint,
    suspended bigint,
    event text NOT NULL,
    ended bigint NOT NULL,
    ended_by text,
    reason text
);
ALTER TABLE public.verdict_history ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.verdict_history_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.verdict_known_differences (
    stamp text NOT NULL,
    body bytea NOT NULL
);
CREATE TABLE public.verdict_lapses (
    id text NOT NULL,
    statement text NOT NULL,
    template text NOT NULL,
    terms text NOT NULL,
    digest text
);
CREATE TABLE public.verdict_notes (
    kind text NOT NULL,
    name text NOT NULL,
    text text NOT NULL,
    until bigint
);
CREATE TABLE public.verdict_predicates (
    id bigint NOT NULL,
    iri text NOT NULL,
    statements bigint NOT NULL
);
CREATE TABLE public.verdict_record (
    serial bigint NOT NULL,
    header text NOT NULL
);
CREATE TABLE public.verdict_record_edits (
    serial bigint NOT NULL,
    "time" bigint NOT NULL,
    body bytea NOT NULL
);
CREATE TABLE public.verdict_record_parts (
    place bigint NOT NULL,
    bucket integer NOT NULL,
    serial bigint NOT NULL,
    summed bigint,
    total bigint,
    triples bigint NOT NULL,
    echoes bigint NOT NULL,
    missing bigint NOT NULL,
    doubtful bigint NOT NULL,
    extra bigint NOT NULL,
    outdated bigint NOT NULL,
    unsettled bigint NOT NULL,
    differences bytea,
    withdrawn bytea,
    body bytea
);
CREATE TABLE public.verdict_record_places (
    id bigint NOT NULL,
    name text NOT NULL,
    depth integer NOT NULL,
    serial bigint NOT NULL,
    swept bigint NOT NULL,
    triples bigint NOT NULL,
    echoes bigint NOT NULL,
    missing bigint NOT NULL,
    doubtful bigint NOT NULL,
    extra bigint NOT NULL,
    outdated bigint NOT NULL,
    unsettled bigint NOT NULL
);
CREATE TABLE public.verdict_slots (
    code integer NOT NULL,
    slot integer NOT NULL,
    template bigint NOT NULL,
    seq bigint NOT NULL,
    subject integer NOT NULL
);
CREATE TABLE public.verdict_statements (
    seq bigint NOT NULL,
    template bigint NOT NULL,
    added bigint NOT NULL,
    code integer NOT NULL,
    id bytea NOT NULL,
    terms text NOT NULL,
    author text,
    "time" bigint,
    source text,
    note text,
    expires bigint,
    rule text,
    triples bigint,
    digest text,
    stale bigint,
    suspended bigint
);
CREATE TABLE public.verdict_store (
    schema_version integer NOT NULL,
    revision bigint NOT NULL,
    last_seq bigint NOT NULL,
    statements bigint NOT NULL
);
CREATE TABLE public.verdict_templates (
    id bigint NOT NULL,
    text text NOT NULL,
    path text NOT NULL COLLATE pg_catalog."C",
    statements bigint NOT NULL
);
CREATE TABLE public.verdict_topics (
    template bigint NOT NULL,
    predicate bigint NOT NULL
);
INSERT INTO public.verdict_feed VALUES (1, 4416890592478040631, 5926892611424388791, 'data', '[["","*"],["","<http://example.org/crew>"],["","<http://example.org/rank>"],["<http://example.org/moons>","*"]]');
INSERT INTO public.verdict_feed VALUES (2, 5926892611424388791, 8572951228145743235, 'restated', '[["*","*"]]');
INSERT INTO public.verdict_feed VALUES (3, 8572951228145743235, 8371594113718972376, 'restated', '[["*","*"],["*","<http://example.org/crew>"],["*","<http://example.org/rank>"]]');
INSERT INTO public.verdict_feed VALUES (4, 8371594113718972376, 6840840213665259911, 'data', '[["","<http://example.org/crew>"],["","<http://example.org/mass>"]]');
INSERT INTO public.verdict_history OVERRIDING SYSTEM VALUE VALUES (1, '\x9ada43f84ce717d180037d4237230743', 'COMPLETE { $0 <http://example.org/p> ?o }', '<http://example.org/c>', 1797820326045635, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'removed', 1797820326130226, NULL, 'a mistake');
INSERT INTO public.verdict_history OVERRIDING SYSTEM VALUE VALUES (2, '\x777fbc904fd6a6564a016dc21610aa82', 'NARROWED { COMPLETE { ?s ?p ?o } } BY $0', '"\n?p NOT IN (<http://example.org/crew>, <http://example.org/language>)"', 1797849960533712, NULL, NULL, NULL, NULL, NULL, 'reconcile', NULL, NULL, NULL, NULL, 'removed', 1798156027902570, NULL, 'a comparison with source.trig took its place');
INSERT INTO public.verdict_known_differences VALUES ('159906a3ba858c7e46e7eab1944e3b325f4f663240f31cc0a6d843efc4589ffe', '\x7801cd53c98adb4010fd15d3b90563f7a2de4c98e40392532e81d14c2875576944b4182d7820e4dfd392a3612e661c702017a16e95ea2df5ea27a3ae6f6064878dd86e58530d43d596e9747fcf58baf8f0348ec7c37e8fcfd01c6bdc757db9876357d79d1077970a428fa7cb1fd3cf553bdcb187ede68cf1fd10bd7005582e642624e8a0b40ed1c7688c252e547609a887f6c702943399b3c7c795ede974da9dd44256722ef6dfbe7cfe1a9eb08177553b62897d424ff02c765331d254cf7ae773378d11468cff523fd4b1afda57f257d27f65710343b23051ce59a677f63af11143d540fd473c3e8f3dbc283f62bbbe43df4ded1b1e145897d5d45c9c720d6d3941894bc11503be41185a68ce7039a3148c7ce21c2d5443ce3e51ff3fa46d98fac5d9355f57d8b2ddf025a8050c389c53f9719efafbf4e0f3fea0e2a0acc7cc49a19c74a1903c453ef04207d0c0979c5f5ee57553cfbd22381b780492de6b246b95541154e16d34246806f642fbac085c47a7ad70a8b421d42666c125cc006fe0ad0bbbe01902e1b8021905089d5853660a236490c6ea68e38c17436a6d3566008a48f954148cf4492b701484aff05e3c89e4284a143e38ca44a641276e4406c970816ee98bb7d09af8dd48c3c3afdfb7a19cb2');
INSERT INTO public.verdict_notes VALUES ('note', 'example', '{}', 1797849960554955);
INSERT INTO public.verdict_notes VALUES ('note', 'last reconcile', '{"triples": 10, "missing": 2, "extra": 2, "doubtful": 0, "source": "the record after 1.rdfp", "time": "2026-12-24T23:47:09Z", "predicates": [{"graph": null, "predicate": "http://example.org/crew", "source": 2, "missing": 1, "extra": 1, "doubtful": 0, "stated": "part", "examples": {"missing": ["<http://example.org/apollo11> <http://example.org/crew> <http://example.org/collins>"], "extra": ["<http://example.org/apollo11> <http://example.org/crew> <http://example.org/aldrin>"]}}, {"graph": null, "predicate": "http://example.org/rank", "source": 2, "missing": 1, "extra": 0, "doubtful": 0, "stated": "part", "examples": {"missing": ["_:d918ba7012412a5c355cd9dd667f0134 <http://example.org/rank> \"2\"^^<http://www.w3.org/2001/XMLSchema#integer>"]}}, {"graph": null, "predicate": "http://example.org/mass", "source": 0, "missing": 0, "extra": 1, "doubtful": 0, "stated": "all", "examples": {"extra": ["<http://example.org/apollo11> <http://example.org/mass> \"45.7\"^^<http://www.w3.org/2001/XMLSchema#decimal>"]}}, {"graph": null, "predicate": "http://example.org/language", "source": 2, "missing": 0, "extra": 0, "doubtful": 0, "stated": "all", "examples": {}}, {"graph": null, "predicate": "http://example.org/name", "source": 2, "missing": 0, "extra": 0, "doubtful": 0, "stated": "all", "examples": {}}, {"graph": "http://example.org/moons", "predicate": "http://example.org/moon", "source": 1, "missing": 0, "extra": 0, "doubtful": 0, "stated": "all", "examples": {}}, {"graph": "http://example.org/moons", "predicate": "http://example.org/saw", "source": 1, "missing": 0, "extra": 0, "doubtful": 0, "stated": "all", "examples": {}}], "notes": [], "statements": ["e30a379e48213828cb20200c0b5ca5a0", "df8fd2e19c8f4145a58c0ff6ef601e8d", "eda87c0daf2995ef77323da3b97d6f1f", "91594bc05d85718e356fe56d4c8c0bca", "6fa1803a2d1a15200f46b612c2675d7d", "dcd4c75e4aa3ff3900fc629138a0e1fe"], "outdated": 2, "unread": [], "passed_over": []}', 1798156029273635);
INSERT INTO public.verdict_predicates VALUES (-2794159074957150111, '<http://example.org/language>', 1);
INSERT INTO public.verdict_predicates VALUES (8233073365587385819, '<http://example.org/founder>', 1);
INSERT INTO public.verdict_predicates VALUES (7637532443461911698, '<http://example.org/actor>', 1);
INSERT INTO public.verdict_predicates VALUES (-7862492019279408992, '<http://example.org/population>', 1);
INSERT INTO public.verdict_predicates VALUES (5772067712463445172, '<http://example.org/p>', 2);
INSERT INTO public.verdict_predicates VALUES (-1469417005425319392, '<http://example.org/born>', 1);
INSERT INTO public.verdict_predicates VALUES (3036093053863539059, '<http://example.org/name>', 1);
INSERT INTO public.verdict_predicates VALUES (-199566454252860462, '<http://example.org/value>', 1);
INSERT INTO public.verdict_predicates VALUES (9125769096714907959, '<http://example.org/year>', 1);
INSERT INTO public.verdict_predicates VALUES (3884040351570508523, '<http://example.org/mayor>', 1);
INSERT INTO public.verdict_predicates VALUES (4830975699073254530, '<http://example.org/crew>', 3);
INSERT INTO public.verdict_predicates VALUES (-1970711489451281740, '', 3);
INSERT INTO public.verdict_predicates VALUES (-9176199434601234344, '<http://example.org/rank>', 2);
INSERT INTO public.verdict_record VALUES (2, '{"coverage": [{"scope": {"graphs": [], "predicates": [], "classes": [], "union": false}, "graphs": ["", "<http://example.org/moons>"], "details": {"author": null, "time": 1796083200000000, "source": "source.trig", "note": null, "expires": null, "rule": "reconcile", "triples": null, "digest": null, "stale": null, "suspended": null}, "began": 1798156026989597, "ignore_extra": false, "is_kept": true, "is_dataset": true, "is_nameable": true, "every_graph": true, "default_as": "", "stated": ["e30a379e48213828cb20200c0b5ca5a0", "df8fd2e19c8f4145a58c0ff6ef601e8d", "eda87c0daf2995ef77323da3b97d6f1f", "91594bc05d85718e356fe56d4c8c0bca", "6fa1803a2d1a15200f46b612c2675d7d", "dcd4c75e4aa3ff3900fc629138a0e1fe"], "held": null}], "epoch": 1, "union": "no", "apart": [], "own": [], "hashing": {"is_rdf12": true, "encodes_twice": false}, "blank_serial": 1, "wiring": 531462301, "blank_fault": null, "last_patch": "urn:patch:1"}');
INSERT INTO public.verdict_record_edits VALUES (2, 1798156029240604, '\x78018b8e4e4bcc294ed5895652d251b2c9282929b0d2d74fad48cc2dc849d5cb2f4ad74f2cc8cfc9c93734b4c3219f5c945a8e4b2e3127a52833cf4e29365687526b72138b8b41d6c4289998ea991bc428c5c5c15c5b5e5eae576e0c76ac918181a17e84af4f7072466a6ea2724a6a72666e620ec801b100606b4c8b');
INSERT INTO public.verdict_record_parts VALUES (-3495374857715798600, -1, 1, 2, 1768883550, 2, 0, 0, 0, 0, 0, 0, NULL, NULL, '\x785e7dcc5b0a83301040d1bdccb718c7bc4c906e24044966122b288a582894eebdaea0bff7c0fd00f810607c5ed7e18528efb41d6b69f77316b9acf3f2da1ed0fce7d804983c299635692422b48633e190151642971dd501efcbe4d9dd35d90e7b857dd224b52676ccc6d8daa15410e3f70787f72cc8');
INSERT INTO public.verdict_record_parts VALUES (7213443812825583294, -1, 1, 2, 1253575239, 2, 0, 0, 0, 0, 0, 0, NULL, NULL, '\x785e0dcbbb11c2301045d15e5eecc06bfd2c47047421691869573b9010d83862a88742680ca567ee7d035b4ab86d6cc56875c4cc14bc34a6b559ea4cb145d695308d48e2d01a665a2c2dd5b1718e258a781f74266351a6848c6b3f5f07df332ed2c797a17b7dfebef5710cd21da57cfefbcd236f');
INSERT INTO public.verdict_record_parts VALUES (5515453961660728878, -1, 1, 1, 65874813, 2, 0, 1, 0, 0, 0, 0, '\x785eab56cacd2c2ececc4b57b28a8e568ab74ab134b4484a343730343231344a344d3636354d4eb14c493133334f33303436518ad589568a51328a518a8bb3c9282929b0d2d72f2f2fd72b37d6cb2f4ad737323030d48ff0f5094ece48cd4d54cecc2b494d4f2db2538a8dad0500884a2022', NULL, '\x785e958c390e83301000ffb26911f6fa006ca1bc20a9d244e288ccae0d29720821b988f2f7f085b4a399f900f8ae839b27c33a058b448475c5136133198c846e72941a846297d8ed34d4129541152c696b891d7355d549a23630141df4a07b18c776d9b6b71722e75c665dbed6592829515ccfa70b2df1110ef7e716e7b81ef7750feacf6618be3fd46637ff');
INSERT INTO public.verdict_record_parts VALUES (2614846709626463795, 0, 1, 1, 633324063, 1, 0, 0, 0, 0, 0, 0, NULL, NULL, '\x785eab5652b28a8e56b2c9282929b0d2d74fad48cc2dc849d5cb2f4ad74f4d2c2ac9b0538ad5c12e9d539a9708948dad0500f60b16dd');
INSERT INTO public.verdict_record_parts VALUES (4852347708930113753, -1, 1, 1, 886321516, 1, 0, 0, 0, 0, 0, 0, NULL, NULL, '\x785eab5652b28a8e56b2c9282929b0d2d74fad48cc2dc849d5cb2f4ad74f4fccc9cc49cdb7538ad5012ab0d150c0a628abb420b324b5c80eab646e7e7e1e7699cc7c3b054d3ba0d1b1b50034de2c15');
INSERT INTO public.verdict_record_parts VALUES (1232268213917793060, 0, 2, 2, 1242168727, 2, 0, 1, 0, 0, 1, 0, '\x785eab56cacd2c2ececc4b57b28a8e56b2c9282929b0d2d74fad48cc2dc849d5cb2f4ad74f2cc8cfc9c93734b4538ad5c1ae2219a82033af18a820564729bfb42425b124358502f31273528a32f340c6d502002adc36f9', '\xc7e3c42e41c8cde7', '\x785eab5652b28a8e56b2c9282929b0d2d74fad48cc2dc849d5cb2f4ad74f2cc8cfc9c93734b453d221201fab83c384a2dce292a2fcbc745c4624034dc8cc2b069a105b0b00979f2f62');
INSERT INTO public.verdict_record_parts VALUES (3578005248851742875, 0, 2, 1, 630029646, 0, 0, 0, 0, 0, 1, 0, '\x785eab56ca2f2d49492c494d51b28a8e56b2c9282929b0d2d74fad48cc2dc849d5cb2f4ad74f2cc8cfc9c93734b4538ad589568a513231d5338f518a8b83a92d2f2fd72b37062b35323030d48ff0f5094ece48cd4d544e494dcecc4dcc016a8cad050035832259', '\xc7e3778289d0be73', NULL);
INSERT INTO public.verdict_record_places VALUES (5515453961660728878, '["", "<http://example.org/rank>"]', 0, 1, 0, 2, 0, 1, 0, 0, 0, 0);
INSERT INTO public.verdict_record_places VALUES (4852347708930113753, '["<http://example.org/moons>", "<http://example.org/saw>"]', 0, 1, 0, 1, 0, 0, 0, 0, 0, 0);
INSERT INTO public.verdict_record_places VALUES (7213443812825583294, '["", "<http://example.org/name>"]', 0, 1, 0, 2, 0, 0, 0, 0, 0, 0);
INSERT INTO public.verdict_record_places VALUES (2614846709626463795, '["<http://example.org/moons>", "<http://example.org/moon>"]', 0, 1, 0, 1, 0, 0, 0, 0, 0, 0);
INSERT INTO public.verdict_record_places VALUES (-3495374857715798600, '["", "<http://example.org/language>"]', 0, 1, 0, 2, 0, 0, 0, 0, 0, 0);
INSERT INTO public.verdict_record_places VALUES (1232268213917793060, '["", "<http://example.org/crew>"]', 0, 2, 0, 2, 0, 1, 0, 0, 1, 0);
INSERT INTO public.verdict_record_places VALUES (3578005248851742875, '["", "<http://example.org/mass>"]', 0, 2, 0, 0, 0, 0, 0, 0, 1, 0);
INSERT INTO public.verdict_slots VALUES (-1823165743, 1, 9023561301943452963, 3, 0);
INSERT INTO public.verdict_slots VALUES (-1429055009, 0, 9023561301943452963, 3, 0);
INSERT INTO public.verdict_slots VALUES (-712710422, 1, -8390748894508263511, 9, 0);
INSERT INTO public.verdict_slots VALUES (-180226410, 1, -3452010208420115391, 10, 0);
INSERT INTO public.verdict_slots VALUES (556692817, 0, -3452010208420115391, 10, 0);
INSERT INTO public.verdict_slots VALUES (1385221776, 0, -8390748894508263511, 9, 1);
INSERT INTO public.verdict_statements VALUES (1, -3566792763586259631, 1797820325941632, 540929000, '\xb44b597cbc93eb68fe5d6a68e7b68812', '<http://example.org/apollo11>', 'curator', 1577934245678000, 'http://example.org/page', NULL, NULL, NULL, 3, 'v1:f44455e6c8d803208e4e6e400b80f3e5', NULL, NULL);
INSERT INTO public.verdict_statements VALUES (2, 7582247448536940255, 1797820325941632, 1385221776, '\x439e3d2beb9fc15281b89d4699fe469e', '<http://example.org/belgium>', 'curator', 1577934245678000, 'http://example.org/page', NULL, NULL, NULL, 3, 'v1:af297ef09aa862ad3b8da62c753e398a', NULL, NULL);
INSERT INTO public.verdict_statements VALUES (5, 6020279463069464112, 1797820326045635, -293228733, '\x1365a2dba23ff6013a3d8b18a227b9e6', '<http://example.org/eu>', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (3, 9023561301943452963, 1797820326045635, 83434795, '\x709bcaf5849b343a6b6b1991624f3c17', '"größer\n"@DE	"01"^^<http://www.w3.org/2001/XMLSchema#integer>', NULL, NULL, NULL, NULL, 32472144000000000, 'functional', NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (4, 6666483531270748247, 1797820326045635, -2147483648, '\x3729c8456ceac1c3919abee6e35e0409', '', NULL, NULL, NULL, '=1+1', NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (6, -308065587390113380, 1797820326045635, -459175533, '\x5da5ba3286eca19fb6adac08e6097dfe', '<http://example.org/a>', NULL, NULL, NULL, 'out of force', 978307200000000, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (7, -308065587390113380, 1797820326045635, -812852656, '\x303cb90dd012338c9a89418355a01341', '<http://example.org/b>', NULL, NULL, NULL, 'out of force', NULL, NULL, NULL, NULL, 978307200000000, 978393600000000);
INSERT INTO public.verdict_statements VALUES (10, -3452010208420115391, 1797849960533712, -834300507, '\x24132abc00fc2d1fc41f939390a22923', '<http://example.org/Row>	"\n?o2 < 2023.5\n?o2 >= 2020"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (12, 8949112595111528210, 1797849960533712, -232921045, '\x137a6a2c5145b94b4f4870c76e109d14', '"?s <http://example.org/born> []"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (13, -2209259533329098522, 1797849960533712, 2036568375, '\x8fc8ab3d918778be3fa781096374ca03', '"SELECT ?s { ?s <http://example.org/part>+ ?v } GROUP BY ?s HAVING(COUNT(*) > 1)"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (9, -8390748894508263511, 1797849960533712, 1454760727, '\xb831b9e45ed1bb5f7cc4d1c959d80d21', '<http://example.org/belgium>	"\nLANG(?o) = \"de\" && ?o != \"größer\\n\"@de"', 'curator', 1767312000000000, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (14, 7570078458007993000, 1798156028007014, -2147483648, '\xe30a379e48213828cb20200c0b5ca5a0', '', NULL, 1796083200000000, 'source.trig', NULL, NULL, 'reconcile', 2, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (15, 6916491037087817413, 1798156028007014, -525100396, '\xdf8fd2e19c8f4145a58c0ff6ef601e8d', '"\n?p NOT IN (<http://example.org/crew>, <http://example.org/rank>)"', NULL, 1796083200000000, 'source.trig', NULL, NULL, 'reconcile', 5, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (16, -354681028344562076, 1798156028007014, -165812996, '\xeda87c0daf2995ef77323da3b97d6f1f', '"\n?s NOT IN (<http://example.org/apollo11>)"', NULL, 1796083200000000, 'source.trig', NULL, NULL, 'reconcile', 0, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (17, -354681028344562076, 1798156028007014, 744797554, '\x91594bc05d85718e356fe56d4c8c0bca', '"\n?o NOT IN (<http://example.org/collins>)"', NULL, 1796083200000000, 'source.trig', NULL, NULL, 'reconcile', 2, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (18, -4039182683449147803, 1798156028007014, 2052242846, '\x6fa1803a2d1a15200f46b612c2675d7d', '"\nISIRI(?s)"', NULL, 1796083200000000, 'source.trig', NULL, NULL, 'reconcile', 0, NULL, NULL, NULL);
INSERT INTO public.verdict_statements VALUES (19, -4039182683449147803, 1798156028007014, 1958621457, '\xdcd4c75e4aa3ff3900fc629138a0e1fe', '"\n?o NOT IN (2)"', NULL, 1796083200000000, 'source.trig', NULL, NULL, 'reconcile', 1, NULL, NULL, NULL);
INSERT INTO public.verdict_store VALUES (3, 6840840213665259911, 19, 17);
INSERT INTO public.verdict_templates VALUES (-3566792763586259631, 'COMPLETE { $0 <http://example.org/crew> ?o }', '0f852017', 1);
INSERT INTO public.verdict_templates VALUES (7582247448536940255, 'COMPLETE { $0 <http://example.org/language> ?o . ?o ?p ?o2 }', '161a8eef', 1);
INSERT INTO public.verdict_templates VALUES (6666483531270748247, 'COMPLETE { GRAPH <http://example.org/census> { ?s <http://example.org/population> ?o } }', 'ba371819', 1);
INSERT INTO public.verdict_templates VALUES (9023561301943452963, 'COMPLETE { ?s <http://example.org/actor> ?o } WHERE { ?s <http://example.org/title> $0 . ?s <http://example.org/year> $1 }', '26ab2fc338c59e8592659c8b', 1);
INSERT INTO public.verdict_templates VALUES (6020279463069464112, 'COMPLETE { SERVICE <http://example.org/other> { $0 <http://example.org/founder> ?o } }', 'f875db35', 1);
INSERT INTO public.verdict_templates VALUES (-308065587390113380, 'COMPLETE { $0 <http://example.org/p> ?o }', '3778aa83', 2);
INSERT INTO public.verdict_templates VALUES (-8390748894508263511, 'NARROWED { COMPLETE { $0 <http://example.org/name> ?o } } BY $1', 'narrowed', 1);
INSERT INTO public.verdict_templates VALUES (-3452010208420115391, 'NARROWED { COMPLETE { ?s <http://example.org/value> ?o . ?s <http://example.org/year> ?o2 } WHERE { ?s <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> $0 } } BY $1', 'narrowed', 1);
INSERT INTO public.verdict_templates VALUES (-2209259533329098522, 'NARROWED { COMPLETE { GRAPH <http://example.org/census> { ?s <http://example.org/mayor> ?o } } } BY $0', 'narrowed', 1);
INSERT INTO public.verdict_templates VALUES (8949112595111528210, 'NARROWED { COMPLETE { ?s <http://example.org/born> ?o } } BY $0', 'narrowed', 1);
INSERT INTO public.verdict_templates VALUES (-4039182683449147803, 'NARROWED { COMPLETE { ?s <http://example.org/rank> ?o } } BY $0', 'narrowed', 2);
INSERT INTO public.verdict_templates VALUES (-354681028344562076, 'NARROWED { COMPLETE { ?s <http://example.org/crew> ?o } } BY $0', 'narrowed', 2);
INSERT INTO public.verdict_templates VALUES (6916491037087817413, 'NARROWED { COMPLETE { ?s ?p ?o } } BY $0', 'narrowed', 1);
INSERT INTO public.verdict_templates VALUES (7570078458007993000, 'COMPLETE { GRAPH ?g { ?s ?p ?o } }', '', 1);
INSERT INTO public.verdict_topics VALUES (-3566792763586259631, 4830975699073254530);
INSERT INTO public.verdict_topics VALUES (7582247448536940255, -2794159074957150111);
INSERT INTO public.verdict_topics VALUES (7582247448536940255, -1970711489451281740);
INSERT INTO public.verdict_topics VALUES (-308065587390113380, 5772067712463445172);
INSERT INTO public.verdict_topics VALUES (6020279463069464112, 8233073365587385819);
INSERT INTO public.verdict_topics VALUES (6666483531270748247, -7862492019279408992);
INSERT INTO public.verdict_topics VALUES (9023561301943452963, 7637532443461911698);
INSERT INTO public.verdict_topics VALUES (-8390748894508263511, 3036093053863539059);
INSERT INTO public.verdict_topics VALUES (-3452010208420115391, -199566454252860462);
INSERT INTO public.verdict_topics VALUES (-3452010208420115391, 9125769096714907959);
INSERT INTO public.verdict_topics VALUES (-2209259533329098522, 3884040351570508523);
INSERT INTO public.verdict_topics VALUES (8949112595111528210, -1469417005425319392);
INSERT INTO public.verdict_topics VALUES (-4039182683449147803, -9176199434601234344);
INSERT INTO public.verdict_topics VALUES (-354681028344562076, 4830975699073254530);
INSERT INTO public.verdict_topics VALUES (6916491037087817413, -1970711489451281740);
INSERT INTO public.verdict_topics VALUES (7570078458007993000, -1970711489451281740);
SELECT pg_catalog.setval('public.verdict_history_seq_seq', 2, true);
ALTER TABLE ONLY public.verdict_feed
    ADD CONSTRAINT verdict_feed_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.verdict_feed
    ADD CONSTRAINT verdict_feed_previous_key UNIQUE (previous);
ALTER TABLE ONLY public.verdict_fences
    ADD CONSTRAINT verdict_fences_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.verdict_history
    ADD CONSTRAINT verdict_history_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.verdict_lapses
    ADD CONSTRAINT verdict_lapses_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.verdict_notes
    ADD CONSTRAINT verdict_notes_pkey PRIMARY KEY (kind, name);
ALTER TABLE ONLY public.verdict_predicates
    ADD CONSTRAINT verdict_predicates_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.verdict_record_edits
    ADD CONSTRAINT verdict_record_edits_pkey PRIMARY KEY (serial);
ALTER TABLE ONLY public.verdict_record_parts
    ADD CONSTRAINT verdict_record_parts_pkey PRIMARY KEY (place, bucket);
ALTER TABLE ONLY public.verdict_record_places
    ADD CONSTRAINT verdict_record_places_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.verdict_slots
    ADD CONSTRAINT verdict_slots_pkey PRIMARY KEY (code, template, slot, seq);
ALTER TABLE ONLY public.verdict_statements
    ADD CONSTRAINT verdict_statements_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.verdict_templates
    ADD CONSTRAINT verdict_templates_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.verdict_topics
    ADD CONSTRAINT verdict_topics_pkey PRIMARY KEY (template, predicate);
CREATE INDEX verdict_history_id ON public.verdict_history USING btree (id);
CREATE INDEX verdict_slots_subject ON public.verdict_slots USING btree (code, seq) WHERE (subject = 1);
CREATE INDEX verdict_statements_author ON public.verdict_statements USING btree (author, seq) WHERE (author IS NOT NULL);
CREATE INDEX verdict_statements_code ON public.verdict_statements USING btree (code, template);
CREATE INDEX verdict_statements_expires ON public.verdict_statements USING btree (expires, seq) WHERE (expires IS NOT NULL);
CREATE UNIQUE INDEX verdict_statements_id ON public.verdict_statements USING btree (id);
CREATE INDEX verdict_statements_stale ON public.verdict_statements USING btree (seq) WHERE (stale IS NOT NULL);
CREATE INDEX verdict_statements_suspended ON public.verdict_statements USING btree (seq) WHERE (suspended IS NOT NULL);
CREATE INDEX verdict_statements_template ON public.verdict_statements USING btree (template, seq);
CREATE INDEX verdict_statements_time ON public.verdict_statements USING btree ("time") WHERE ("time" IS NOT NULL);
CREATE INDEX verdict_templates_path ON public.verdict_templates USING btree (path);
CREATE INDEX verdict_topics_predicate ON public.verdict_topics USING btree (predicate, template);
