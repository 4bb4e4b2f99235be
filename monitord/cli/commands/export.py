"""`export trend`: writes the stored trend as CSV, JSON or a plot."""

from argparse import Namespace

from monitord.cli import stored_data, times
from monitord.cli.arguments import Subcommands, add_command, add_group, settings_from
from monitord.core.errors import InputError

_PLOTS = ("png", "pdf", "svg")
_FORMATS = ("csv", "json", *_PLOTS)


def register(subcommands: Subcommands) -> None:
    commands = add_group(subcommands, "export", "export stored data")
    trend = add_command(
        commands, "trend", "export the stored trend as a table or a plot", _trend, config=True
    )
    stored_data.add_selection(trend)
    stored_data.add_output(trend, _FORMATS)
    trend.add_argument(
        "--no-identity", action="store_true", help="leave out patient ids; beds and times remain"
    )


def _trend(arguments: Namespace) -> None:
    from monitord.reports.listings.trend_export import write_trend
    from monitord.storage.queries import trend_columns
    from monitord.storage.schema import command_connection

    selection, form = stored_data.selection_from(arguments), stored_data.format_from(arguments, _FORMATS)
    zone, identity = times.zone_from(arguments), not arguments.no_identity
    if form in _PLOTS and not arguments.out:
        raise InputError(f"--format {form} needs --out FILE")
    settings, found = settings_from(arguments), True
    with command_connection(settings) as connection:
        rows = trend_columns(connection, selection)
        if form in _PLOTS:
            from monitord.reports.plots.style import figure_bytes
            from monitord.reports.plots.trend import trend_figure

            with stored_data.output_path(arguments.out) as path:
                path.write_bytes(figure_bytes(trend_figure(rows, zone, identity=identity), form))
        else:
            with stored_data.text_output(arguments.out) as stream:
                found = write_trend(rows, form, zone, stream, identity=identity) > 0
    stored_data.remark_on_completeness(settings.state_dir, found)
