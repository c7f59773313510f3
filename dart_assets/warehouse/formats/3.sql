-- Format 3, from format 2. A released format's file is never edited.
CREATE TABLE awards (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, side VARCHAR, mw DOUBLE
);
-- A column can only be added last, so the table is written again.
CREATE TABLE live_pnl_3 AS
SELECT
    live_pnl.* EXCLUDE (stale), NULL::DOUBLE AS awarded_mw, NULL::DOUBLE AS awarded_pnl_usd, bidders.study_id, stale
FROM live_pnl
LEFT JOIN (SELECT iso, operating_date, min(study_id) AS study_id FROM issued_bids GROUP BY ALL) AS bidders
USING (iso, operating_date)
ORDER BY iso, operating_date, interval_start_utc, "zone";
DROP TABLE live_pnl;
ALTER TABLE live_pnl_3 RENAME TO live_pnl;
