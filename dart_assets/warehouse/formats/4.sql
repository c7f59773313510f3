-- Format 4, from format 3. A released format's file is never edited. migrations.py does the rest.
ALTER TABLE real_time_prices ADD COLUMN preliminary_lmp DOUBLE;
