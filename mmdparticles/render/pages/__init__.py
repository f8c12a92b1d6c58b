"""A scene sent to a page, where `web/view.js` draws it."""
