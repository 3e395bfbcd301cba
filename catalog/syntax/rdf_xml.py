"""RDF/XML, put through a conforming XML parser and written again in the plain form that Oxigraph reads rightly.

That form has no document type, entity, comment or CDATA section, and its XML literals are typed text. Elements stay
on their lines.
"""

import re
from functools import lru_cache
from typing import BinaryIO, NamedTuple, NoReturn
from xml.parsers import expat

from ..errors import located, shorten
from . import bounds

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
# Stands for xml:lang="", which Oxigraph takes for a tag.
NO_TAG = "x-no-tag"
_DECLARATION = re.compile(rb"\A(\s*)<\?xml\s[^>]*>")
_REFERENCE = re.compile(rb"&([^\s#&;<>]{1,200});")
# RDF/XML allows these without a namespace, as its first version wrote them.
_BARE = ("about", "ID", "resource", "parseType", "type")
_IRIS = ("about", "resource", "datatype", "type")
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#xD;"})
_IN_VALUE = str.maketrans({"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;"})
_IN_IRI = str.maketrans({"<": "%3C", ">": "%3E", "\n": "%0A", "\r": "%0D"})
_SPECIAL = re.compile(r'[&<>"\t\n\r]')


class _Name(NamedTuple):
    namespace: str
    local: str
    prefix: str
    written: str


@lru_cache(maxsize=4096)
def _name(reported: str) -> _Name:
    namespace, local, prefix = [*reported.split("\1"), ""][:3] if "\1" in reported else ("", reported, "")
    return _Name(namespace, local, prefix, f"{prefix}:{local}" if prefix else local)


def _attribute(name: str, value: str) -> str:
    return f' {name}="{value.translate(_IN_VALUE) if _SPECIAL.search(value) else value}"'


def _xmlns(prefix: str | None, namespace: str | None) -> str:
    return _attribute(f"xmlns:{prefix}" if prefix else "xmlns", namespace or "")


class PlainXml:
    def __init__(self, name: str) -> None:
        self._file = name
        self.has_empty_tags = False
        self._pieces: list[str] = []
        self._declared = _xmlns("_rdf", RDF)
        self._line = 1
        # How many triple terms each open element is in.
        self._open = [0]
        # In an XML literal, the namespaces that have been written, for each open element.
        self._literal: list[dict[str, str]] = []
        self._length = self._nested_entities = 0
        self._entities = {b"lt", b"gt", b"amp", b"apos", b"quot"}
        self._may_skip_entities = False

    def copy(self, source: BinaryIO, target: BinaryIO) -> None:
        """The source is in UTF-8, whatever it declares."""
        parser = self._parser = self._new_parser()
        block, before, fed = _DECLARATION.sub(rb"\1", source.read(1 << 20)), b"", 0
        try:
            while block:
                parser.Parse(block)
                if (fed := fed + len(block)) - parser.CurrentByteIndex > bounds.LONGEST_XML_TAG:
                    self._refuse(f"a tag or a comment is longer than {bounds.LONGEST_XML_TAG >> 20} MiB")
                self._check_references(before + block)
                self._flush(target)
                block, before = source.read(1 << 20), block[-200:]
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
                cause = "the file is cut short"
            raise located(self._file, error.lineno, f"this XML cannot be read: {cause}", error.offset + 1) from None
        self._flush(target)

    def _new_parser(self) -> expat.XMLParserType:
        parser = expat.ParserCreate("utf-8", "\1")
        parser.namespace_prefixes = parser.buffer_text = True
        parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.StartNamespaceDeclHandler = self._namespace
        parser.CommentHandler = lambda text: self._markup(f"<!--{text}-->")
        parser.ProcessingInstructionHandler = lambda name, text: self._markup(f"<?{name}{' ' * bool(text)}{text}?>")
        parser.EntityDeclHandler, parser.ExternalEntityRefHandler = self._entity, self._external
        parser.SkippedEntityHandler = lambda name, _: self._refuse(f"the entity {shorten(name)} is not declared")
        return parser

    def _flush(self, target: BinaryIO) -> None:
        target.writelines(map(str.encode, self._pieces))
        self._pieces.clear()

    def _refuse(self, cause: str) -> NoReturn:
        raise located(self._file, self._parser.CurrentLineNumber, cause)

    def _entity(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        self._may_skip_entities |= is_parameter
        if not is_parameter:
            self._entities.add(name.encode())
        self._nested_entities += bool(value and ("&" in value or (is_parameter and "%" in value)))
        if self._nested_entities > bounds.MOST_NESTED_ENTITIES:
            self._refuse(f"more than {bounds.MOST_NESTED_ENTITIES:,} entities refer to others")

    def _external(self, context: str | None, _: str | None, place: str | None, __: str | None) -> int:
        """No other file is opened. One with declarations may be done without, and one with content may not."""
        if context:
            self._refuse(f"a part of the content is in {shorten(place or '')}, which is not read; put it in this file")
        self._may_skip_entities = True
        return 1

    def _check_references(self, block: bytes) -> None:
        """Where a declaration might be elsewhere, Expat drops an unknown entity from an attribute without a word."""
        is_past_declarations = self._may_skip_entities and not self._declared
        if is_past_declarations and (unknown := set(_REFERENCE.findall(block)) - self._entities):
            self._refuse(f"the entity {shorten(min(unknown).decode())} is not declared in this file")

    def _namespace(self, prefix: str | None, namespace: str | None) -> None:
        if not self._literal:
            self._declared += _xmlns(prefix, namespace)

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        if len(self._open) + len(self._literal) > bounds.DEEPEST_XML:
            self._refuse(f"the XML is nested more than {bounds.DEEPEST_XML:,} deep")
        if self._literal:
            self._start_in_literal(_name(element), {_name(key): value for key, value in attributes.items()})
            return
        tag, depth = f"<{_name(element).written}{self._declared}", self._open[-1]
        for key, value in attributes.items():
            namespace, local, _, written = _name(key)
            if not namespace and local in _BARE:
                namespace, written = RDF, f"_rdf:{local}"
            if namespace != RDF:
                if not value and written == "xml:lang":
                    value, self.has_empty_tags = NO_TAG, True
            elif local in _IRIS and _SPECIAL.search(value):
                value = value.translate(_IN_IRI)
            elif local == "parseType" and value == "Triple":
                depth += 1
            elif local == "parseType" and value not in ("Resource", "Collection"):
                written, value = "_rdf:datatype", RDF + "XMLLiteral"
                self._literal.append({"": "", "xml": "http://www.w3.org/XML/1998/namespace"})
            tag += _attribute(written, value)
        if depth > bounds.DEEPEST_TRIPLE_TERM:
            self._refuse(bounds.TOO_DEEP)
        self._open.append(depth)
        behind = max(0, self._parser.CurrentLineNumber - self._line)
        self._pieces.append(tag + "\n" * behind + ">")
        self._line += behind
        self._declared, self._length = "", 0

    def _start_in_literal(self, element: _Name, attributes: dict[_Name, str]) -> None:
        """As exclusive canonical XML has it: a namespace is declared where it is first used."""
        used = {name.prefix: name.namespace for name in (element, *(key for key in attributes if key.prefix))}
        known = self._literal[-1]
        declared = (_xmlns(prefix, used[prefix]) for prefix in sorted(used) if known.get(prefix) != used[prefix])
        values = (_attribute(key.written, attributes[key]) for key in sorted(attributes))
        self._markup(f"<{element.written}{''.join(declared)}{''.join(values)}>")
        self._literal.append(known | used)

    def _end(self, element: str) -> None:
        tag = f"</{_name(element).written}>"
        if self._literal:
            self._literal.pop()
        if self._literal:
            self._markup(tag)
        else:
            self._open.pop()
            self._pieces.append(tag)

    def _text(self, text: str) -> None:
        self._write(text.translate(_IN_TEXT) if self._literal else text)

    def _markup(self, text: str) -> None:
        if self._literal:
            self._write(text)

    def _write(self, text: str) -> None:
        self._length += len(text)
        if self._length > bounds.LONGEST_LITERAL:
            self._refuse(bounds.TOO_LONG)
        self._line += text.count("\n")
        self._pieces.append(text.replace("&", "&amp;").replace("<", "&lt;").replace("\r", "&#xD;"))
