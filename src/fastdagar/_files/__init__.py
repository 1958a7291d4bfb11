"""From a file as somebody saved it to rows of text. Tables and graphs both start here."""
