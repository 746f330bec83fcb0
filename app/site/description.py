"""A site in one line, so that the user sees how their map was understood."""

from mesh.frames import Frame, load_crs


def site_line(size: float, frame: Frame) -> str:
    """The site's diameter in metres, its coordinate system, and its place on Earth if known."""
    name = "longitude and latitude" if frame.in_degrees else frame.crs or "plain metres"
    if len(name) > 60:  # the whole definition, as from a .prj file
        name = load_crs(name).name
    line = f"Site: {size:g} m across, in {name}"
    return f"{line}, at {frame.place}" if frame.crs else line
