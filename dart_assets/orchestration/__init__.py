"""The only code that imports Dagster: assets, checks, partitions, jobs, schedules, sensors and the instance."""
