"""A bundle adjustment as a Problem."""

import nls
from examples import bundle


def state_bundle(scene, **options):
    problem = nls.Problem()
    cameras, points = problem.unknowns(scene.cameras, **options), problem.unknowns(scene.points)
    which = cameras[scene.which_camera], points[scene.which_point]
    problem.add(bundle.sighting, *which, scene.pixels)
    return problem, cameras
