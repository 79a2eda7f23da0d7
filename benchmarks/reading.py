"""How the time and memory of reading a series grow with its rows.

python benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ies.io.tables.series import read_series


def write_files(folder: Path, rows: int) -> dict[str, Path]:
    """Quarter-hour meter readings, as six kinds of export."""
    times = pd.date_range("2000-01-01", periods=rows, freq="15min", name="time")
    table = pd.DataFrame({"load_kw": np.random.default_rng(0).uniform(500, 9000, rows).round(2)}, index=times)
    files = {name: folder / name for name in ("plain.csv", "continental.csv", "meter.parquet", "meter.xlsx")}
    table.to_csv(files["plain.csv"])
    table.to_csv(
        files["continental.csv"], sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="utf-16"
    )
    table.to_parquet(files["meter.parquet"])
    table.to_excel(files["meter.xlsx"])
    # A local clock with a start and an end, a legend, and placeholders up to today.
    local = times.tz_localize("UTC").tz_convert("Europe/Berlin")
    market = pd.DataFrame({"from (CET/CEST)": local, "to (CET/CEST)": local + times.freq})
    market = market.apply(lambda each: each.dt.strftime("%d.%m.%Y %H:%M")).assign(
        mw=table["load_kw"].to_numpy()
    )
    market.loc[rows * 9 // 10 :, "mw"] = np.nan
    files["market.csv"] = folder / "market.csv"
    files["market.csv"].write_text(
        market.to_csv(index=False, na_rep="-") + "\nmw: the load\n", encoding="utf-8"
    )
    parts = {"Year": times.year, "Month": times.month, "Day": times.day, "Period": np.arange(rows) % 96 + 1}
    files["periods.csv"] = folder / "periods.csv"
    pd.DataFrame({**parts, "load_kw": table["load_kw"].to_numpy()}).to_csv(files["periods.csv"], index=False)
    return files


def measure(path: Path) -> tuple[float, float]:
    """The least processor seconds of three reads, and the peak megabytes that Python and NumPy allocate."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        read_series(path)
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    read_series(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main(rows: int = 8_760) -> None:
    warnings.filterwarnings("ignore", ".*later rows without any")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            {name: measure(path) for name, path in write_files(Path(folder), count).items()}
            for count in (rows, 10 * rows)
        )
    print(f"| file | {rows:,} rows | {10 * rows:,} rows | time ratio | memory ratio |\n|---|---|---|---|---|")
    for name, (seconds, megabytes) in small.items():
        more_seconds, more_megabytes = large[name]
        print(
            f"| {name} | {seconds:.2f} s, {megabytes:.0f} MB | {more_seconds:.2f} s, {more_megabytes:.0f} MB "
            f"| {more_seconds / seconds:.1f} | {more_megabytes / megabytes:.1f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
