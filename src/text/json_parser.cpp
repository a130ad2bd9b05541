#include <algorithm>
#include <boost/json/basic_parser_impl.hpp>
#include <utility>

#include "proxy/base/text.hpp"
#include "src/text/json.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

using boost::json::error_code;

constexpr std::size_t max_depth = 256;
constexpr std::size_t long_string_bytes = 2 << 20;

class TreeBuilder : public JsonEvents<TreeBuilder> {
 public:
  JsonStream::ElementSink on_element;
  JsonStream::LongStringSink on_long_string;
  std::optional<Json> document;

  bool on_string_part(std::string_view part, std::size_t, error_code&) {
    if (next_.text.size() >= long_string_bytes && on_long_string) on_long_string(parents_, next_);
    return append(part);
  }

 private:
  friend JsonEvents;

  bool append(std::string_view part) {
    next_.text += part;
    return true;
  }

  bool key() {
    next_.key = std::exchange(next_.text, {});
    return true;
  }

  bool open(Json::Type type) {
    next_.type = type;
    parents_.push_back(std::exchange(next_, {}));
    return true;
  }

  bool close() {
    Json closed = std::move(parents_.back());
    parents_.pop_back();
    return place(std::move(closed));
  }

  bool scalar(Json::Type type) {
    next_.type = type;
    if (type == Json::Type::null) next_.text.clear();
    return place(std::exchange(next_, {}));
  }

  bool place(Json&& value) {
    if (parents_.empty()) {
      document = std::move(value);
    } else if (!on_element || !parents_.back().is(Json::Type::array) || !on_element(parents_, value)) {
      parents_.back().items.push_back(std::move(value));
    }
    return true;
  }

  std::vector<Json> parents_;
  Json next_;
};

using TreeParser = boost::json::basic_parser<TreeBuilder>;

boost::json::parse_options options(bool lenient) {
  boost::json::parse_options chosen;
  chosen.max_depth = max_depth;
  chosen.allow_trailing_commas = lenient;
  chosen.allow_comments = lenient;
  return chosen;
}

}  // namespace

std::optional<Json> parse_json(std::string_view text) {
  TreeParser parser(options(false));
  error_code error;
  const std::size_t used = parser.write_some(false, text.data(), text.size(), error);
  return error || used != text.size() ? std::nullopt : std::move(parser.handler().document);
}

struct JsonStream::State {
  std::string name;
  DocumentSink on_document;
  TreeParser parser{options(true)};
  std::string pending;
  bool inside_document = false;
  std::uint64_t line = 1;
  std::uint64_t column = 1;
  std::uint64_t document_line = 1;

  void pass(std::string_view& text, std::size_t count) {
    const std::string_view passed = text.substr(0, count);
    const auto line_ends = std::count(passed.begin(), passed.end(), '\n');
    line += line_ends;
    column = line_ends == 0 ? column + passed.size() : passed.size() - passed.rfind('\n');
    text.remove_prefix(passed.size());
  }

  [[noreturn]] void fail(const error_code& error, std::string_view rest) const {
    std::string cause = "this is not valid JSON (" + error.message() + ")";
    if (rest.starts_with("<<<<<<<")) {
      cause = "this is a merge conflict marker; resolve the conflict";
    } else if (!rest.empty() && static_cast<unsigned char>(rest[0]) >= 0x80 && !starts_with_character(rest)) {
      cause = "this is not UTF-8; save the file as UTF-8";
    } else if (line != document_line) {
      cause += ", in the value that starts on line " + std::to_string(document_line);
    }
    throw Failure(ErrorCode::corrupt,
                  name + ", line " + std::to_string(line) + ", column " + std::to_string(column) + ": " + cause);
  }

  static bool starts_with_character(std::string_view text) {
    return is_utf8(text.substr(0, 2)) || is_utf8(text.substr(0, 3)) || is_utf8(text.substr(0, 4));
  }

  void parse(std::string_view text) {
    while (!text.empty()) {
      if (!inside_document) {
        // Files that were joined keep their byte-order marks.
        pass(text, text.find_first_not_of(" \t\r\n\xEF\xBB\xBF"));
        if (text.empty()) return;
        inside_document = true;
        document_line = line;
      }
      error_code error;
      pass(text, parser.write_some(true, text.data(), text.size(), error));
      if (error) fail(error, text);
      if (auto document = std::exchange(parser.handler().document, std::nullopt)) {
        parser.reset();
        inside_document = false;
        on_document(*document);
      }
    }
  }

  void parse_pending(bool last) {
    const auto mend = [&](std::size_t at, unsigned) { std::copy_n("fffd", 4, &pending[at + 2]); };
    std::size_t settled = each_half_surrogate(pending, last, mend);
    // Boost.JSON 1.81 overruns a buffer where it resumes inside a character.
    if (!last && settled != 0 && (pending[settled - 1] & 0x80) != 0) settled = character_start(pending, settled - 1);
    parse(std::string_view(pending).substr(0, settled));
    pending.erase(0, settled);
  }
};

JsonStream::JsonStream(std::string name, ElementSink on_element, DocumentSink on_document,
                       LongStringSink on_long_string)
    : state_(std::make_unique<State>()) {
  state_->name = std::move(name);
  state_->on_document = std::move(on_document);
  state_->parser.handler().on_element = std::move(on_element);
  state_->parser.handler().on_long_string = std::move(on_long_string);
}

JsonStream::~JsonStream() = default;

void JsonStream::write(std::string_view text) {
  state_->pending += text;
  state_->parse_pending(false);
}

void JsonStream::finish() {
  state_->parse_pending(true);
  if (!state_->inside_document) return;
  throw Failure(ErrorCode::corrupt, state_->name + " ends inside the JSON value that starts on line " +
                                        std::to_string(state_->document_line) +
                                        "; it was cut short, or lacks a closing bracket or quote");
}

std::uint64_t JsonStream::document_line() const { return state_->document_line; }

}  // namespace ouli
