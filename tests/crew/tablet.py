"""A stand-in for a crew's tablet, which edits a project's GeoPackage as QField and Mergin Maps do."""

import shutil
import sqlite3
import uuid
from contextlib import closing

import numpy as np


def run(package, statement, values=()):
    with closing(sqlite3.connect(package)) as database, database:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            database.create_function(name, 1, lambda geometry: None)
        return database.execute(statement, values).fetchall()


def visit(package, site, trees=(), status="measured", **values):
    for name, value in {"status": status, **values}.items():
        run(package, f'UPDATE sites SET "{name}" = ? WHERE site_id = ?', [value, site])
    for tree in trees:
        row = {"site_id": site, "uuid": f"{{{uuid.uuid4()}}}", **tree}
        names = ", ".join(f'"{name}"' for name in row)
        run(package, f"INSERT INTO trees ({names}) VALUES ({', '.join('?' * len(row))})", list(row.values()))


def synthetic_trees(site):
    rng = np.random.default_rng(int(site[1:]) + 1000 * (site[0] == "R"))
    return [
        {"dbh": round(float(rng.uniform(8, 60)), 1), "species": str(rng.choice(["oak", "fir"]))}
        for _ in range(rng.integers(2, 7))
    ]


def copy_for(package, crew):
    return shutil.copytree(package.parent, package.parent.with_name(crew)) / package.name
