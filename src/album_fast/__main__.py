"""``python -m album_fast`` is the `album` command."""

from album_fast._cli import main

if __name__ == "__main__":
    main()
