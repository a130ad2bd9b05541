"""Makes every client of `ssl` trust Ouli, and at little cost.

A client with roots of its own, such as certifi's, gets Ouli's certificate beside them.

Ouli's bundle is read from the hashed folder beside it, which holds the same certificates. OpenSSL parses a whole bundle
for each context, and many clients make a context for each request. Of a folder it reads only the certificate that a
handshake needs. The variables cannot name the folder, since most clients want a file.
"""

import os
import sys

TYPE_CHECKING = False  # importing `typing` would slow every start
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from typing import Any, Callable

CLIENT_FILES = os.path.dirname(os.path.dirname(__file__))
CA_FILE = os.environ.get("OULI_CA_FILE", "")


def folder_for(bundle: object) -> "str | None":
    path = os.fspath(bundle) if isinstance(bundle, os.PathLike) else bundle
    if isinstance(path, str) and os.path.dirname(path) == CLIENT_FILES and os.path.isdir(path + ".d"):
        return path + ".d"
    return None


def patch(ssl: "Any") -> None:
    context = ssl.SSLContext
    load, load_defaults = context.load_verify_locations, context.set_default_verify_paths

    def load_verify_locations(self: "Any", cafile: "Any" = None, capath: "Any" = None, cadata: "Any" = None) -> None:
        folder = folder_for(cafile)
        if folder:
            load(self, None, folder)
            vars(self).setdefault("_ouli_unread", set()).add(cafile)
            vars(self)["_ouli_trusted"] = True
            cafile = None
        if not folder or capath is not None or cadata is not None:
            load(self, cafile, capath, cadata)

    def set_default_verify_paths(self: "Any") -> None:
        bundle = os.environ.get("SSL_CERT_FILE")
        if folder_for(bundle):
            usual_folders = os.environ.get("SSL_CERT_DIR", ssl.get_default_verify_paths().openssl_capath)
            load_verify_locations(self, bundle, usual_folders or None)
        else:
            load_defaults(self)

    def after_reading_all(method: "Callable[..., Any]") -> "Callable[..., Any]":
        def call(self: "Any", *arguments: "Any", **named: "Any") -> "Any":
            for bundle in vars(self).pop("_ouli_unread", ()):
                load(self, bundle)
            return method(self, *arguments, **named)

        return call

    def trusting_ouli(wrap: "Callable[..., Any]", side_position: int) -> "Callable[..., Any]":
        def call(self: "Any", *arguments: "Any", **named: "Any") -> "Any":
            is_server = named.get("server_side") or any(arguments[side_position:side_position + 1])
            if not is_server and not vars(self).get("_ouli_trusted") and os.path.isfile(CA_FILE):
                load(self, CA_FILE)
                vars(self)["_ouli_trusted"] = True
            return wrap(self, *arguments, **named)

        return call

    context.wrap_socket = trusting_ouli(context.wrap_socket, 1)
    context.wrap_bio = trusting_ouli(context.wrap_bio, 2)
    context.load_verify_locations = load_verify_locations
    context.set_default_verify_paths = set_default_verify_paths
    # These list only what has been read.
    context.get_ca_certs = after_reading_all(context.get_ca_certs)
    context.cert_store_stats = after_reading_all(context.cert_store_stats)


class PatchOnImport:
    """Leaves `ssl` unloaded in a program that does not use it."""

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "ModuleSpec | None":
        if name != "ssl":
            return None
        from importlib.machinery import PathFinder, SourceFileLoader

        class Loader(SourceFileLoader):
            def exec_module(self, module: "Any") -> None:
                super().exec_module(module)
                if hasattr(module, "SSLContext"):
                    patch(module)

        spec = PathFinder.find_spec(name, path, target)
        if spec is None or type(spec.loader) is not SourceFileLoader:
            return None
        spec.loader = Loader(name, spec.loader.path)
        return spec


if "ssl" in sys.modules:
    patch(sys.modules["ssl"])
else:
    sys.meta_path.insert(0, PatchOnImport())
