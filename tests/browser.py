"""Reading a report's figures, once a browser has drawn them."""

MIDDLES = """map => {
  const points = map.data.find((trace) => trace.marker?.opacity === 0);
  return points.x.map((x, k) => [x, points.y[k]]);
}"""
BUSES = "map => map.data.at(-1).x.map((x, k) => [x, map.data.at(-1).y[k]])"
ON_SCREEN = """(plot, [x, y]) => {
  const { xaxis, yaxis } = plot._fullLayout;
  const box = plot.getBoundingClientRect();
  return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
}"""


def the_map(page):
    return page.locator("section:has(h2:text('The network')) > figure .js-plotly-plot")


def tip_at(plot, point):
    """The lines of text that show when the mouse is at that point of the plot's own axes."""
    plot.scroll_into_view_if_needed()
    plot.page.mouse.move(0, 0)
    plot.locator(".hoverlayer > *").first.wait_for(state="detached")
    plot.page.mouse.move(*plot.evaluate(ON_SCREEN, point))
    texts = plot.locator(".hoverlayer text")
    texts.first.wait_for()
    return texts.locator("tspan.line").all_text_contents() or texts.all_text_contents()


def line_tips(page):
    """By the first line of each, which names its corridor or DC line."""
    tips = [tip_at(the_map(page), point) for point in the_map(page).evaluate(MIDDLES)]
    return {first: rest for first, *rest in tips}


def bus_tips(page):
    tips = [tip_at(the_map(page), point) for point in the_map(page).evaluate(BUSES)]
    return {first: rest for first, *rest in tips}
