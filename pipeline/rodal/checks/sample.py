"""The sample's cloud is not stored: it is simulated on first use."""

from rodal.config.flight import Flight

SAMPLE_CLOUD = ("sample_data", "simulated_sample.laz")


def simulate_if_missing(flight: Flight) -> None:
    for path in flight.clouds:
        if path.parts[-2:] == SAMPLE_CLOUD and path.parent.is_dir() and not path.exists():
            from rodal.outputs.simulated_cloud import write_simulated_cloud
            from rodal.simulate import flight as scanner
            from rodal.simulate import sample

            print("Simulating the sample flight.", flush=True)
            returns = scanner.fly(sample.sample_scene(), sample.SENSOR)
            write_simulated_cloud(returns, path, (sample.WEST_M, sample.SOUTH_M), sample.CRS)
