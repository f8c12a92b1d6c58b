"""A scene drawn with matplotlib: stills, movies, and the user's own axes."""
