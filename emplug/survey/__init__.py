"""What was measured: sources, stations and waveforms."""
