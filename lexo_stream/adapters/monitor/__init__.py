"""`DriftMonitor`. Read `drift_monitor`, then `feature`, whose `numbers` and `labels` use `share_test`."""
