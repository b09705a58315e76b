-- Which subjects have which kinds of event in each block of 1,024, so that a search can pass over
-- a block. An index would be written with every event; this table only with the first of its sort.
CREATE TABLE blocks (
    block   INTEGER, -- seq >> 10
    subject INTEGER,
    kind    TEXT,
    PRIMARY KEY (block, subject, kind)
) WITHOUT ROWID;

INSERT INTO blocks SELECT DISTINCT seq >> 10, subject, kind FROM events;

DROP INDEX events_by_block;

-- `OR IGNORE` would not do: the `OR REPLACE` of the statement that fires a trigger overrides it.
CREATE TRIGGER list_in_block AFTER INSERT ON events
WHEN NOT EXISTS (
    SELECT 1 FROM blocks WHERE block = new.seq >> 10 AND subject = new.subject AND kind = new.kind
)
BEGIN
    INSERT INTO blocks VALUES (new.seq >> 10, new.subject, new.kind);
END;
