"""The only code that imports Dagster: assets, checks, partitions, jobs, schedules, sensors and the instance."""

import warnings

import dagster as dg

# Backfill policies and checks by partition carry these labels. We test them, and hold Dagster to one version.
warnings.filterwarnings("ignore", category=dg.BetaWarning)
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
