//! Throughput runs, generators and reports.
