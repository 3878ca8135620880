"""How many activations of real walks and knee exercises are one burst each."""

from tests.support.real import gait


def report(folder):
    if not (folder / "gait").is_dir():
        print(f"No walks in {folder}; give --recordings.")
        return
    for preset in ("default", "threshold"):
        for kind in ("knee", "short"):
            own, empty = 100 * gait.score_walks(folder, kind, preset=preset)
            print(f"{kind + ' walks':16}{preset:12}own burst {own:3.0f} %   empty {empty:3.0f} %")
        right = 100 * gait.score_exercises(folder, preset=preset)
        print(f"{'knee exercises':16}{preset:12}one burst {right:3.0f} %")
