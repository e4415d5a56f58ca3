"""Memory, threads, reports and safe writes."""
