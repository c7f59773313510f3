# Copied into each warehouse's dagster/ folder when it is first used. Edit that copy to change one warehouse.
telemetry:
  enabled: false

nux:
  enabled: false

# At DEBUG, every partition's event is printed in the terminal as well as stored.
python_logs:
  python_log_level: INFO

event_log_storage:
  module: dart_assets.orchestration.event_log
  class: PooledSqliteEventLogStorage

# DuckDB takes one writer, so steps that write wait for the one slot of the pool "warehouse", across all runs.
concurrency:
  pools:
    granularity: op
    default_limit: 1
    # One more run may start up while it waits for the slot.
    op_granularity_run_buffer: 1

run_coordinator:
  module: dagster.core.run_coordinator
  class: QueuedRunCoordinator
  config:
    dequeue_interval_seconds: 2

run_monitoring:
  enabled: true
  # Dagster writes an event for each partition before a run starts, which takes minutes for many years of days.
  start_timeout_seconds: 1800
  free_slots_after_run_end_seconds: 30

retention:
  sensor:
    purge_after_days:
      skipped: 2
