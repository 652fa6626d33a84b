"""Recovery of the PP04 plane."""

from matplotlib.figure import Figure

from pwcore.common.hyperplanes import Hyperplane, from_rows
from pwcore.common.types import Array, Settings
from pwcore.paper.evaluation.recovery import recovered_share, study_errors
from pwcore.paper.plots import style

_TICKS = 0, 1, 3, 10, 30, 100, 300, 1000


def tls_vs_ransac(data: Settings, settings: Settings) -> Figure:
    """Clouds seen along C. The true plane is edge-on; the others are cut at the cloud's mean C."""
    (switch,) = data["switch"]
    figure, axes = style.panels(
        1, len(settings["noise"]), (style.FULL, 2.9), sharex=True, sharey=True
    )
    for panel, noise, found in zip(axes[0], settings["noise"], data["recoveries"], strict=True):
        cloud, dots = found["cloud"], {"s": 1, "linewidths": 0, "rasterized": True}
        panel.scatter(*cloud[:, :2].T, color=style.GREY, label="Candidates", **dots)
        panel.set(xlim=(-0.2, 1.2), ylim=(-0.2, 1.2), aspect="equal", xlabel="$V$")
        true, tls = _cut(switch["planes"], cloud), _cut(found["tls"], cloud)
        style.draw_line(
            panel, true, color=style.GREEN, linewidth=2.4, zorder=0, label="True switch"
        )
        style.draw_line(panel, tls, label="TLS", **style.LEARNED)
        (ransac_angle, _), (tls_angle, _) = study_errors(found, switch)
        ransac = "failed"
        if "planes" in found:
            inliers, ransac = cloud[found["inliers"]], f"{ransac_angle:.2f}°"
            panel.scatter(*inliers[:, :2].T, color="black", label="Inliers", **dots)
            line = _cut(found["planes"], inliers)
            style.draw_line(panel, line, color=style.BLUE, linewidth=0.9, label="RANSAC, then TLS")
        panel.set_title(f"$\\sigma = {noise:g}$\nTLS {tls_angle:.2f}°, RANSAC {ransac}")
    axes[0, 0].set_ylabel("$A$")
    style.shared_legend(figure, markerscale=4)
    return figure


def jump_to_noise(data: Settings, settings: Settings) -> Figure:
    figure, ((panel,),) = style.panels(1, 1, (style.HALF + 0.6, 2.9))
    sweep = data["sweep"]
    systems = [point["settings"]["system"]["parameters"] for point in sweep]
    ratios = [p["gamma"] / p["tau_c"] / sweep[0]["settings"]["noise"] for p in systems]
    for name, line in (("relaxed", "s--"), ("accurate", "o-")):
        criterion = settings["criteria"][name]
        shares = [recovered_share(point["errors"], criterion) for point in sweep]
        limits = f"angle < {criterion['angle']:g}°, offset < {criterion['offset']:g}"
        panel.plot(ratios, shares, line, markersize=3.5, label=f"{name.capitalize()}: {limits}")
    panel.set(xlabel=r"Jump over noise, $(\gamma / \tau_C) / \sigma$", ylim=(-0.04, 1.04))
    panel.set_xscale("symlog", linthresh=1)
    panel.set_xlim(ratios[0] / 1.2, ratios[-1] * 1.2 + 0.1)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set_xticks([tick for tick in _TICKS if ratios[0] <= tick <= ratios[-1]])
    panel.set_ylabel("Share of RANSAC seeds that recover")
    style.shared_legend(figure, ncols=1)
    return figure


def _cut(rows: Array, points: Array) -> Hyperplane:
    (plane,) = from_rows(rows)
    return Hyperplane(plane.normal[:2], plane.offset + plane.normal[2] * points[:, 2].mean())
