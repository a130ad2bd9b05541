#include "proxy/match/differences.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/body.hpp"
#include "proxy/match/canonical_json.hpp"
#include "proxy/match/fields.hpp"
#include "proxy/match/json_spans.hpp"
#include "proxy/match/multipart.hpp"
#include "proxy/redact/placeholder.hpp"

namespace ouli::match {
namespace {

constexpr std::size_t most_differences = 1000;

/// All the values of one name.
struct Values {
  std::string identity;
  std::string shown;
};
using Table = std::map<std::string, Values>;

void add_value(Table& table, std::string_view name, std::string_view identity, std::string_view shown) {
  const auto [entry, is_new] = table.try_emplace(std::string(name));
  entry->second.identity.append(std::to_string(identity.size())).append(":").append(identity);
  entry->second.shown.append(is_new ? "" : ", ").append(shown);
}

Table table_of(const CanonicalFields& fields) {
  Table table;
  for (const NamedValue& field : fields) {
    add_value(table, field.name, (field.has_value ? "=" : "") + std::string(field.value), field.value);
  }
  return table;
}

Table table_of_parts(const MatchScope& scope, const Sample& sample) {
  MultipartDigester digester(scope, {}, sample.head.headers, 0);
  digester.add(sample.body);
  digester.finish();
  Table table;
  for (const MultipartDigester::Part& part : digester.parts()) {
    if (part.name.empty()) continue;
    const std::string file = part.file_name.empty() ? "" : "(file " + part.file_name + ") ";
    add_value(table, part.name, bytes_of(part.digest), file + part.start);
  }
  return table;
}

bool counts_as_absent(const JsonChild& member) {
  return member.value[0] == '"' ? is_placeholder(json_unquoted(member.value))
                                : is_blank_credential(member.step, member.value);
}

class DifferenceFinder {
 public:
  explicit DifferenceFinder(const MatchScope& scope) : scope_(scope) {}

  Differences take() { return std::move(found_); }

  void compare_heads(const RequestHead& recorded, const RequestHead& received) {
    compare(Place::method, recorded.method, received.method);
    compare(Place::scheme, recorded.scheme, received.scheme);
    compare(Place::host, recorded.host, received.host);
    if (recorded.port != default_port(recorded.scheme) || received.port != default_port(received.scheme)) {
      compare(Place::port, std::to_string(recorded.port), std::to_string(received.port));
    }
    const Target old_target(scope_, recorded.target);
    const Target new_target(scope_, received.target);
    if (old_target.path() != new_target.path())
      compare(Place::path, path_of(recorded.target), path_of(received.target));
    compare_tables(Place::query, table_of(CanonicalFields(scope_, CanonicalFields::Source::query, old_target.query())),
                   table_of(CanonicalFields(scope_, CanonicalFields::Source::query, new_target.query())));
    compare_tables(Place::header, table_of(CanonicalFields(scope_, recorded)),
                   table_of(CanonicalFields(scope_, received)));
  }

  void compare_bodies(const Sample& recorded, const Sample& received) {
    if (recorded.body == received.body || digest_of(recorded) == digest_of(received)) return;
    const std::size_t before = found_.size();
    const BodyFormat format = body_format(scope_, received.head.headers);
    if (format == BodyFormat::multipart) {
      compare_tables(Place::form, table_of_parts(scope_, recorded), table_of_parts(scope_, received));
    } else if (format == BodyFormat::json_lines) {
      compare_lines(recorded.body, received.body);
    } else if (!compare_documents(recorded.body, received.body) && format == BodyFormat::form &&
               is_form(recorded.body) && is_form(received.body)) {
      compare_tables(Place::form, table_of(CanonicalFields(scope_, CanonicalFields::Source::form, recorded.body)),
                     table_of(CanonicalFields(scope_, CanonicalFields::Source::form, received.body)));
    }
    if (found_.size() == before) compare(Place::body, recorded.body, received.body);
  }

  void compare_messages(std::string_view recorded, std::string_view received) {
    compare_documents(recorded, received);
    if (found_.empty()) compare(Place::message, recorded, received);
  }

 private:
  /// A member's values: more than one where its key is repeated.
  struct Twins {
    std::vector<std::string_view> recorded;
    std::vector<std::string_view> received;
  };

  Digest digest_of(const Sample& sample) const {
    const Headers type = {{"content-type", std::string(find_header(sample.head.headers, "content-type").value_or(""))}};
    return body_digest(scope_, {}, type, sample.body);
  }

  void compare(Place place, std::string_view recorded, std::string_view received) {
    if (recorded != received) found_.push_back({place, "", std::string(recorded), std::string(received)});
  }

  void compare_tables(Place place, const Table& recorded, const Table& received) {
    for (const auto& [name, values] : recorded) {
      const auto twin = received.find(name);
      if (twin == received.end()) {
        add({place, name, values.shown, std::nullopt});
      } else if (twin->second.identity != values.identity) {
        add({place, name, values.shown, twin->second.shown});
      }
    }
    for (const auto& [name, values] : received) {
      if (!recorded.contains(name)) add({place, name, std::nullopt, values.shown});
    }
  }

  void add(Difference difference) {
    if (found_.size() < most_differences) found_.push_back(std::move(difference));
  }

  void compare_lines(std::string_view recorded, std::string_view received) {
    const auto old_lines = split_list(recorded, '\n');
    const auto new_lines = split_list(received, '\n');
    if (old_lines.size() != new_lines.size()) return;
    for (std::size_t i = 0; i < old_lines.size(); ++i) compare_documents(old_lines[i], new_lines[i]);
  }

  /// False unless both are JSON.
  bool compare_documents(std::string_view recorded, std::string_view received) {
    const std::size_t depth = scope_.limits().json_depth;
    if (!is_json(recorded, depth) || !is_json(received, depth)) return false;
    compare_values(trim(recorded), trim(received));
    return true;
  }

  void compare_values(std::string_view recorded, std::string_view received) {
    if (recorded == received || found_.size() >= most_differences) return;
    if (recorded[0] == received[0] && (recorded[0] == '{' || recorded[0] == '[')) {
      return compare_children(recorded, received);
    }
    const std::string canonical(canonical_json(scope_, recorded, path_).value_or(recorded));
    if (canonical == canonical_json(scope_, received, path_) || path_.empty()) return;
    add({Place::json, pointer_text(path_), std::string(recorded), std::string(received)});
  }

  void compare_children(std::string_view recorded, std::string_view received) {
    Strings order;
    std::map<std::string, Twins> twins;
    for (const bool is_recorded : {true, false}) {
      for (const JsonChild& child : json_children(is_recorded ? recorded : received)) {
        if (recorded[0] == '{' && counts_as_absent(child)) continue;
        const auto [entry, is_new] = twins.try_emplace(child.step);
        if (is_new) order.push_back(child.step);
        (is_recorded ? entry->second.recorded : entry->second.received).push_back(child.value);
      }
    }
    for (const std::string& step : order) {
      path_.push_back(step);
      if (!scope_.ignores_json(path_)) compare_twins(twins[step]);
      path_.pop_back();
    }
  }

  void compare_twins(const Twins& twins) {
    for (std::size_t i = 0; i < std::max(twins.recorded.size(), twins.received.size()); ++i) {
      if (i >= twins.recorded.size()) {
        add({Place::json, pointer_text(path_), std::nullopt, std::string(twins.received[i])});
      } else if (i >= twins.received.size()) {
        add({Place::json, pointer_text(path_), std::string(twins.recorded[i]), std::nullopt});
      } else {
        compare_values(twins.recorded[i], twins.received[i]);
      }
    }
  }

  MatchScope scope_;
  Strings path_;
  Differences found_;
};

}  // namespace

std::string_view name_of(Place place) {
  constexpr std::array<std::string_view, 11> names = {"method", "scheme", "host", "port", "path",   "query",
                                                      "header", "json",   "form", "body", "message"};
  return names.at(static_cast<std::size_t>(place));
}

Differences differences(const Matcher& matcher, const Sample& recorded, const Sample& received) {
  DifferenceFinder comparison(matcher.scope(received.head));
  comparison.compare_heads(recorded.head, received.head);
  comparison.compare_bodies(recorded, received);
  return comparison.take();
}

Differences message_differences(const Matcher& matcher, const RequestHead& request, std::string_view recorded,
                                std::string_view received) {
  DifferenceFinder comparison(matcher.scope(request));
  comparison.compare_messages(recorded, received);
  return comparison.take();
}

}  // namespace ouli::match
