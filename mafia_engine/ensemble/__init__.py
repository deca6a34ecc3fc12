"""Running a sweep: chunks, tallies, the schedule, threads, the cluster and progress."""
