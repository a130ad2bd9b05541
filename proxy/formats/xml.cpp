#include <expat.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

// A field's name is its path, as in /Envelope/Body[2]/@id, where a number is the place among all siblings.
namespace ouli::formats {
namespace {

constexpr std::string_view xml_place = "xml";
/// Expat puts it between a namespace and a local name.
constexpr char namespace_end = '\x01';

class XmlWalk {
 public:
  XmlWalk(const MatchScope& scope, Fields& fields) : max_depth_(scope.limits().json_depth), fields_(fields) {
    XML_Parser parser = parser_.get();
    XML_SetUserData(parser, this);
    XML_SetElementHandler(
        parser, [](void* self, const char* name, const char** attributes) { of(self).open(name, attributes); },
        [](void* self, const char* /*name*/) { of(self).close(); });
    XML_SetCharacterDataHandler(parser, [](void* self, const char* bytes, int size) {
      of(self).text_.append(bytes, static_cast<std::size_t>(size));
    });
    XML_SetProcessingInstructionHandler(parser, [](void* self, const char* target, const char* data) {
      of(self).add_value(of(self).path_ + "/instruction()", std::string(target) + ' ' + data);
    });
    XML_SetNamespaceDeclHandler(
        parser,
        [](void* self, const char* prefix, const char* uri) {
          of(self).prefixes_.push_back({prefix != nullptr ? prefix : "", uri != nullptr ? uri : ""});
        },
        [](void* self, const char* /*prefix*/) { of(self).prefixes_.pop_back(); });
    // A document type can define entities and defaults, so such a document counts by its bytes.
    XML_SetStartDoctypeDeclHandler(
        parser, [](void* self, const char*, const char*, const char*, int) { of(self).require(false); });
  }

  bool add_all(std::string_view document) {
    return document.size() <= INT32_MAX &&
           XML_Parse(parser_.get(), document.data(), static_cast<int>(document.size()), XML_TRUE) == XML_STATUS_OK;
  }

 private:
  struct OpenElement {
    std::size_t parent_length = 0;  ///< of the path
    bool keeps_space = false;       ///< by xml:space
    std::size_t children = 0;
  };

  static XmlWalk& of(void* self) { return *static_cast<XmlWalk*>(self); }

  void require(bool holds) {
    if (!holds) XML_StopParser(parser_.get(), XML_FALSE);
  }

  /// Splits what expat gives into a namespace and a local name.
  static std::pair<std::string_view, std::string_view> split_name(std::string_view name) {
    const std::size_t end = name.find(namespace_end);
    return {end == std::string_view::npos ? "" : name.substr(0, end), name.substr(end + 1)};
  }

  std::string next_position() {
    const std::size_t position = ++open_.back().children;
    return position == 1 ? "" : '[' + std::to_string(position) + ']';
  }

  /// A value such as `xsd:string` means the same under any prefix for that namespace.
  void add_value(const std::string& name, std::string_view value) {
    const std::size_t colon = value.find(':');
    const bool may_be_name = colon != 0 && colon < value.size() && value.find_first_of(" :/", colon + 1) == value.npos;
    const auto declared = std::find_if(prefixes_.rbegin(), may_be_name ? prefixes_.rend() : prefixes_.rbegin(),
                                       [&](const Header& prefix) { return prefix.name == value.substr(0, colon); });
    if (may_be_name && declared != prefixes_.rend()) {
      require(fields_.add(xml_place, name, '{' + declared->value + '}' + std::string(value.substr(colon + 1)),
                          Field::Type::structure));
    } else {
      require(fields_.add(xml_place, name, value));
    }
  }

  /// Text beside an element counts unless it is only spacing.
  void end_mixed_text() {
    if (!(open_.back().keeps_space ? text_ : trim(text_)).empty())
      add_value(path_ + "/text()" + next_position(), text_);
    text_.clear();
  }

  void open(std::string_view name, const char** attributes) {
    end_mixed_text();
    const auto [uri, local] = split_name(name);
    const std::string step = '/' + std::string(local) + next_position();
    open_.push_back({path_.size(), open_.back().keeps_space});
    path_ += step;
    require(open_.size() <= max_depth_ && fields_.add(xml_place, path_ + "/namespace()", uri, Field::Type::structure));
    for (; *attributes != nullptr; attributes += 2) {
      const auto [attribute_uri, attribute] = split_name(attributes[0]);
      if (attribute == "space" && attribute_uri == "http://www.w3.org/XML/1998/namespace")
        open_.back().keeps_space = std::string_view(attributes[1]) == "preserve";
      const std::string qualifier = attribute_uri.empty() ? "" : '{' + std::string(attribute_uri) + '}';
      add_value(path_ + "/@" + qualifier + std::string(attribute), attributes[1]);
    }
  }

  void close() {
    if (open_.back().children == 0) add_value(path_, std::exchange(text_, {}));
    end_mixed_text();
    path_.resize(open_.back().parent_length);
    open_.pop_back();
  }

  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_{XML_ParserCreateNS(nullptr, namespace_end),
                                                                       XML_ParserFree};
  std::uint64_t max_depth_;
  Fields& fields_;
  std::vector<OpenElement> open_{1};
  Headers prefixes_;
  std::string path_;
  std::string text_;
};

// A pattern is written for the text as it is sent, so a document that one matches is read as text.
bool walk_xml(const MatchScope& scope, const Body& body, Fields& fields) {
  return !scope.masks(body.bytes) && XmlWalk(scope, fields).add_all(trim(body.bytes));
}

}  // namespace

const Format xml{.claims = [](std::string_view type) { return iends_with(type, "xml"); },
                 .resembles = [](std::string_view bytes) { return trim(bytes).starts_with('<'); },
                 .is_text = true,
                 .walk = walk_xml};

}  // namespace ouli::formats
