"""The only code that imports Dagster: assets, checks, partitions, jobs, schedules, sensors and the instance."""

import warnings

import dagster as dg

# Backfill policies and checks by partition carry these labels. Dagster is held to one minor version, and they are tested.
warnings.filterwarnings("ignore", category=dg.BetaWarning)
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
