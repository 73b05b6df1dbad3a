"""A figure is the same in each of its formats."""

from reachmark.plotting.style import _Page, house_style, keys_of, legend, new_figure, save


def test_the_second_format_keeps_the_layout_of_the_first(tmp_path, monkeypatch):
    places, savefig = [], _Page.savefig

    def recorded(figure, *arguments, **options):
        savefig(figure, *arguments, **options)
        places.append(figure.axes[0].get_position().bounds)

    monkeypatch.setattr(_Page, "savefig", recorded)
    with house_style():
        figure = new_figure(3)
        figure.subplots().plot([0, 1], label="chain 1")
        figure.axes[0].set_xlabel("Draw")
        legend(figure, keys_of(figure.axes))
    save(figure, [tmp_path / "figure.png", tmp_path / "figure.pdf"], simulated=False)
    assert len(places) == 2 and places[0] == places[1]
