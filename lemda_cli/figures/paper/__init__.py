"""The drawing of each figure in conf/figure."""

from lemda_cli.figures.paper import deep, eulerian, lagrangian, methods, observing, overview, wind

DRAWINGS = {
    "lagrangian": lagrangian.draw_lagrangian,
    "reduced": lagrangian.draw_reduced,
    "lagrangian-collisions": lagrangian.draw_lagrangian_collisions,
    "eulerian": eulerian.draw_eulerian,
    "eulerian-sweeps": eulerian.draw_eulerian_sweeps,
    "eulerian-collisions": eulerian.draw_eulerian_collisions,
    "collision-sweeps": eulerian.draw_collision_sweeps,
    "interpolation": eulerian.draw_interpolation,
    "overview": overview.draw_overview,
    "lemda": overview.draw_lemda,
    "methods": methods.draw_methods,
    "ensemble": methods.draw_ensemble,
    "model-error": methods.draw_model_error,
    "forecast": methods.draw_forecast,
    "clouds": observing.draw_clouds,
    "selection": observing.draw_selection,
    "spin": observing.draw_spin,
    "packed-ice": observing.draw_packed_ice,
    "network": observing.draw_network,
    "deep-ocean": deep.draw_deep_ocean,
    "wind": wind.draw_wind,
}
