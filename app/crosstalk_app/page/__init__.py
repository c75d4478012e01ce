"""The dashboard's page. Its address is its whole state, and one request follows that address.

assets/page.js sends the address with the user's edits; `update.Updater` answers.
"""
