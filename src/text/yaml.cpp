#include "src/text/yaml.hpp"

#include <re2/re2.h>
#include <yaml.h>

#include <algorithm>
#include <exception>
#include <map>
#include <new>
#include <utility>

#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr std::size_t deepest_yaml = 256;
/// Of the values that anchors keep, and of what aliases add to one entry.
constexpr std::uint64_t most_aliased_bytes = 32 << 20;
/// Beyond that allowance, all aliases together may add this many bytes for each byte read.
constexpr std::uint64_t most_alias_growth = 1000;

std::string_view yaml_text(const yaml_char_t* text) {
  return text != nullptr ? reinterpret_cast<const char*>(text) : "";
}

/// In JSON and in YAML 1.1 alike. There `1e5` and `007` are written bare, and are text.
bool is_yaml_number(const std::string& text) {
  static const RE2 number(R"(-?(0|[1-9]\d*)(\.\d+([eE][-+]\d+)?)?)");
  return RE2::FullMatch(text, number);
}

struct AnchoredValue {
  Json value;
  std::uint64_t bytes = 0;
  std::size_t depth = 0;

  void measure(const Json& node, std::size_t level) {
    bytes += sizeof(Json) + node.key.size() + node.text.size();
    depth = std::max(depth, level);
    for (const Json& item : node.items) measure(item, level + 1);
  }
};

class YamlTreeReader {
 public:
  YamlTreeReader(const std::string& name, const TextSource& source, const JsonStream::ElementSink& on_element,
                 const JsonStream::DocumentSink& on_document)
      : name_(name), source_(source), on_element_(on_element), on_document_(on_document) {
    if (yaml_parser_initialize(&parser_) == 0) throw std::bad_alloc();
    yaml_parser_set_input(&parser_, read_input, this);
    yaml_parser_set_encoding(&parser_, YAML_UTF8_ENCODING);
  }
  YamlTreeReader(const YamlTreeReader&) = delete;
  YamlTreeReader& operator=(const YamlTreeReader&) = delete;
  ~YamlTreeReader() {
    yaml_event_delete(&event_);
    yaml_parser_delete(&parser_);
  }

  void run() {
    while (event_.type != YAML_STREAM_END_EVENT) {
      yaml_event_delete(&event_);
      if (yaml_parser_parse(&parser_, &event_) == 0) fail_to_parse();
      if (event_.type == YAML_SCALAR_EVENT) add_scalar();
      if (event_.type == YAML_ALIAS_EVENT) add_alias();
      if (event_.type == YAML_SEQUENCE_START_EVENT) open(Json::Type::array, event_.data.sequence_start.anchor);
      if (event_.type == YAML_MAPPING_START_EVENT) open(Json::Type::object, event_.data.mapping_start.anchor);
      if (event_.type == YAML_SEQUENCE_END_EVENT || event_.type == YAML_MAPPING_END_EVENT) close();
    }
  }

 private:
  /// No exception may pass through libyaml.
  static int read_input(void* self, unsigned char* buffer, std::size_t room, std::size_t* size) {
    auto& reader = *static_cast<YamlTreeReader*>(self);
    try {
      if (reader.unread_.empty()) reader.unread_ = reader.source_();
    } catch (...) {
      reader.input_error_ = std::current_exception();
      return 0;
    }
    *size = reader.unread_.copy(reinterpret_cast<char*>(buffer), room);
    reader.unread_.remove_prefix(*size);
    return 1;
  }

  [[noreturn]] void fail(const yaml_mark_t& mark, const std::string& cause) const {
    throw Failure(ErrorCode::corrupt, name_ + ", line " + std::to_string(mark.line + 1) + ", column " +
                                          std::to_string(mark.column + 1) + ": " + cause);
  }
  [[noreturn]] void fail(const std::string& cause) const { fail(event_.start_mark, cause); }

  [[noreturn]] void fail_to_parse() const {
    if (input_error_) std::rethrow_exception(input_error_);
    if (parser_.error == YAML_MEMORY_ERROR) throw std::bad_alloc();
    const std::string problem = parser_.problem;
    if (parser_.error == YAML_READER_ERROR) {
      throw Failure(ErrorCode::corrupt, name_ + ", byte " + std::to_string(parser_.problem_offset) +
                                            ": this is not YAML in UTF-8 (" + problem + "); save the file as UTF-8");
    }
    std::string cause = "this is not valid YAML (" + problem + ")";
    if (parser_.context != nullptr) {
      cause += ", in the value that starts on line " + std::to_string(parser_.context_mark.line + 1);
    }
    fail(parser_.problem_mark, cause);
  }

  bool expects_key() const { return !parents_.empty() && parents_.back().is(Json::Type::object) && !key_; }

  void add_scalar() {
    const auto& scalar = event_.data.scalar;
    Json value = Json::string({reinterpret_cast<const char*>(scalar.value), scalar.length});
    const std::string_view tag = yaml_text(scalar.tag);
    const bool is_bare = tag.empty() && scalar.style == YAML_PLAIN_SCALAR_STYLE && !expects_key();
    if (tag == "tag:yaml.org,2002:binary" || tag == "!binary") {
      std::erase_if(value.text, [](char c) { return c == '\n' || c == ' '; });
      std::optional<std::string> bytes = from_base64(value.text);
      if (!bytes) fail("this value is marked as binary, but is not base64");
      value.text = std::move(*bytes);
    } else if (tag == YAML_NULL_TAG ||
               (is_bare && (value.text.empty() || value.text == "~" || iequals(value.text, "null")))) {
      value = {};
    } else if (is_bare && (iequals(value.text, "true") || iequals(value.text, "false"))) {
      value = Json::boolean(iequals(value.text, "true"));
    } else if (is_bare && is_yaml_number(value.text)) {
      value.type = Json::Type::number;
    }
    remember(yaml_text(scalar.anchor), value);
    value.key = take_key(value);
    place(std::move(value));
  }

  void add_alias() {
    const auto anchored = anchors_.find(yaml_text(event_.data.alias.anchor));
    if (anchored == anchors_.end()) fail("this alias names no value that has ended before it");
    aliased_in_entry_ += anchored->second.bytes;
    aliased_in_all_ += anchored->second.bytes;
    if (aliased_in_entry_ > most_aliased_bytes) fail("aliases add more than 32 MiB to one entry");
    if (aliased_in_all_ > most_aliased_bytes + most_alias_growth * event_.start_mark.index) {
      fail("aliases make this file more than 1,000 times as large");
    }
    require_room(anchored->second.depth);
    Json value = anchored->second.value;
    value.key = take_key(value);
    place(std::move(value));
  }

  void open(Json::Type type, const yaml_char_t* anchor) {
    require_room(1);
    Json value{type};
    value.key = take_key(value);
    parents_.push_back(std::move(value));
    open_anchors_.emplace_back(yaml_text(anchor));
  }

  void close() {
    Json value = std::move(parents_.back());
    parents_.pop_back();
    merge_keys(value);
    remember(open_anchors_.back(), value);
    open_anchors_.pop_back();
    place(std::move(value));
  }

  /// `<<` gives a mapping those members of others that it lacks.
  static void merge_keys(Json& mapping) {
    const auto merge = std::ranges::find(mapping.items, "<<", &Json::key);
    if (merge == mapping.items.end()) return;
    std::vector<Json> sources = merge->is(Json::Type::array) ? std::move(merge->items) : std::vector{std::move(*merge)};
    mapping.items.erase(merge);
    for (Json& source : sources) {
      for (Json& member : source.items) {
        if (std::ranges::count(mapping.items, member.key, &Json::key) == 0) mapping.items.push_back(std::move(member));
      }
    }
  }

  void require_room(std::size_t levels) const {
    if (parents_.size() + levels > deepest_yaml) fail("values are nested more than 256 deep");
  }

  void remember(std::string_view anchor, const Json& value) {
    if (anchor.empty()) return;
    AnchoredValue& kept = anchors_[std::string(anchor)];
    anchored_bytes_ -= kept.bytes;
    kept = {value};
    kept.measure(value, 0);
    anchored_bytes_ += kept.bytes;
    if (anchored_bytes_ > most_aliased_bytes) fail("anchors name more than 32 MiB of values");
  }

  /// The key that the next value goes under. Where that is itself a key, place() will take it as one.
  std::string take_key(const Json& value) {
    is_key_ = expects_key();
    if (is_key_ && !value.is(Json::Type::string) && value.text.empty()) fail("a key must be text");
    return std::exchange(key_, std::nullopt).value_or("");
  }

  void place(Json value) {
    if (std::exchange(is_key_, false)) {
      key_ = std::move(value.text);
    } else if (parents_.empty()) {
      on_document_(value);
    } else if (parents_.back().is(Json::Type::array) && on_element_(parents_, value)) {
      aliased_in_entry_ = 0;
    } else {
      parents_.back().items.push_back(std::move(value));
    }
  }

  const std::string& name_;
  const TextSource& source_;
  const JsonStream::ElementSink& on_element_;
  const JsonStream::DocumentSink& on_document_;
  yaml_parser_t parser_{};
  yaml_event_t event_{};
  std::string_view unread_;
  std::exception_ptr input_error_;
  std::vector<Json> parents_;
  std::vector<std::string> open_anchors_;  ///< beside `parents_`
  std::optional<std::string> key_;
  bool is_key_ = false;
  std::map<std::string, AnchoredValue, std::less<>> anchors_;
  std::uint64_t anchored_bytes_ = 0;
  std::uint64_t aliased_in_entry_ = 0;
  std::uint64_t aliased_in_all_ = 0;
};

}  // namespace

void read_yaml(const std::string& name, const TextSource& source, const JsonStream::ElementSink& on_element,
               const JsonStream::DocumentSink& on_document) {
  YamlTreeReader(name, source, on_element, on_document).run();
}

}  // namespace ouli
