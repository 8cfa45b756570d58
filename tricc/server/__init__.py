"""The web server of ``tricc serve``. It stands above the library, which never imports it.

``study`` says what is served, and ``app`` serves it with ``participant``, ``media`` and ``owner``.
``sessions`` keeps each worker's place in the study file, through ``commits``, with questions from ``dealer``.
``refits`` watches over the process in which ``fitting`` chooses better questions.
"""
