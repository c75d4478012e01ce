"""Write the two small samples again: `python data_samples/generate.py`."""

from pathlib import Path

from crosstalk_app.data.samples.small import write_files

if __name__ == "__main__":
    write_files(Path(__file__).parent)
