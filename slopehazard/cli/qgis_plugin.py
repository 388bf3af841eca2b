from __future__ import annotations

import click

import slopehazard


@click.command("qgis-plugin")
@click.option("-o", "--output", required=True, metavar="FILE.zip", help="The plugin to write.")
@click.option("--with-engine", is_flag=True, help="Put the engine in the zip, to hand to those who have only QGIS.")
def qgis_plugin(output: str, with_engine: bool) -> None:
    """Write a Processing plugin, to run slopehazard from QGIS."""
    path = slopehazard.qgis_plugin(output, with_engine=with_engine)
    click.echo(f"In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP, and give {path.absolute()}")
    if with_engine:
        click.echo("Then run 'Install the engine' from the Processing toolbox, once.")
