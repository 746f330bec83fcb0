"""Draw an experiment's curves."""

from app.output.figures import MARKERS, new_figure  # isort: skip

from matplotlib.figure import Figure

from app.paper.study import Panel


def panel_figure(panels: list[Panel], columns: int) -> Figure:
    figure, every = new_figure(
        -(-len(panels) // columns), columns, (4.8, 3.5) if columns < 4 else (3.2, 2.7)
    )
    for axes, panel in zip(every, panels, strict=True):
        for k, (label, (x, y)) in enumerate(panel.curves.items()):
            marker = MARKERS[k] if len(x) <= 20 else ""
            axes.plot(x, y, marker=marker, ms=4, lw=1.3, ls="--" if k % 2 else "-", label=label)
        axes.set(title=panel.title, xlabel=panel.xlabel, ylabel=panel.ylabel)
        axes.set_yscale("log" if panel.log else "linear")
        if columns < 4:
            axes.legend(fontsize=8)
    for axes in every[columns - 1 :: columns] if columns >= 4 else []:  # a row shares its curves
        axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
