"""Reading a written page without a browser."""

import html
import json
import re
from pathlib import Path

MARKUP = "</script><img src=x onerror=alert(1)><b>[red]%{y}&amp;"


def text_of(path):
    body = re.search(r"<main>.*</main>", Path(path).read_text("utf-8"), re.S)[0]
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]+>", " ", body)).split())


def charts_of(path):
    """Each chart's traces by name, under the chart's title."""
    found = re.findall(
        r'aria-label="([^"]*)"></div>\s*<script type="application/json">(.*?)</script>',
        Path(path).read_text("utf-8"),
    )
    return {
        html.unescape(title): {trace["name"]: trace for trace in json.loads(figure)["data"]}
        for title, figure in found
    }
