"""What a picture holds: from tracks and a look to a scene of panels and layers. Nothing is drawn here."""
