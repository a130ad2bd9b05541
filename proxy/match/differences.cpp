#include "proxy/match/differences.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/canonical_json.hpp"
#include "proxy/formats/digest.hpp"
#include "proxy/formats/graphql.hpp"
#include "proxy/formats/grpc.hpp"
#include "proxy/formats/json_comparer.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/formats/named_values.hpp"

namespace ouli::match {
namespace {

using namespace formats;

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

/// By place.
std::map<std::string_view, Table> tables_of(const MatchScope& scope, const Format& format, const Body& body) {
  Fields fields(body.bytes.size());
  walk(scope, format, body, fields);
  std::map<std::string_view, Table> tables;
  for (const Field& field : fields.list) {
    add_value(tables[field.place], field.name, static_cast<char>(field.type) + field.value, field.value);
  }
  return tables;
}

class DifferenceFinder {
 public:
  explicit DifferenceFinder(const MatchScope& scope) : scope_(scope) {}

  Differences take() { return std::move(found_); }

  void compare_heads(const RequestHead& recorded, const RequestHead& received) {
    compare(place::method, recorded.method, received.method);
    compare(place::scheme, recorded.scheme, received.scheme);
    compare(place::host, recorded.host, received.host);
    if (recorded.port != default_port(recorded.scheme) || received.port != default_port(received.scheme)) {
      compare(place::port, std::to_string(recorded.port), std::to_string(received.port));
    }
    const Target old_target(scope_, recorded.target);
    const Target new_target(scope_, received.target);
    if (old_target.path() != new_target.path())
      compare(place::path, path_of(recorded.target), path_of(received.target));
    compare_tables(place::query, table_of(CanonicalFields(scope_, CanonicalFields::Source::query, old_target.query())),
                   table_of(CanonicalFields(scope_, CanonicalFields::Source::query, new_target.query())));
    compare_tables(place::header, table_of(CanonicalFields(scope_, recorded)),
                   table_of(CanonicalFields(scope_, received)));
  }

  void compare_bodies(const Sample& recorded, const Sample& received) {
    if (recorded.body == received.body || digest_of(recorded) == digest_of(received)) return;
    const std::size_t before = found_.size();
    const Body live{received.body, received.head.headers};
    compare_as(format_of(scope_, live), {recorded.body, recorded.head.headers}, live);
    if (found_.size() == before) compare(place::body, recorded.body, received.body);
  }

  void compare_messages(const Headers& headers, const Chunk& recorded, const Chunk& received) {
    const auto payload = [&](const Chunk& message) {
      if (message.opcode != Opcode::message) return message.data;
      return grpc_payload(headers, message.data, scope_.limits().message_bytes).value_or(message.data);
    };
    const Body live{received.data, headers};
    if (!compare_documents(payload(recorded), payload(received))) {
      compare_as(format_of_message(received.opcode, live), {recorded.data, headers}, live);
    }
    if (found_.empty()) compare(place::message, payload(recorded), payload(received));
  }

 private:
  Digest digest_of(const Sample& sample) const {
    const Headers type = {{"content-type", std::string(find_header(sample.head.headers, "content-type").value_or(""))}};
    return body_digest(scope_, {}, type, sample.body);
  }

  void compare(std::string_view place, std::string_view recorded, std::string_view received) {
    if (recorded != received) found_.push_back({place, "", std::string(recorded), std::string(received)});
  }

  void compare_tables(std::string_view place, const Table& recorded, const Table& received) {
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

  /// JSON is compared as a tree, so that a member which one side lacks is one difference.
  void compare_as(const Format& format, const Body& recorded, const Body& received) {
    if (&format == &json_lines) return compare_lines(recorded.bytes, received.bytes);
    if (compare_documents(recorded.bytes, received.bytes)) return;
    auto old_tables = tables_of(scope_, format, recorded);
    auto new_tables = tables_of(scope_, format, received);
    // A body that is one value is shown as it was sent.
    if (old_tables[place::body].contains("") || new_tables[place::body].contains("")) return;
    for (const auto& [place, table] : new_tables) old_tables.try_emplace(place);
    for (const auto& [place, table] : old_tables) compare_tables(place, table, new_tables[place]);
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
    compare_json(recorded, received, [this](const JsonTwins& twins) { return visit(twins); });
    return true;
  }

  bool visit(const JsonTwins& twins) {
    const Strings& path = twins.path;
    if (path.empty() || found_.size() >= most_differences || scope_.ignores_json(path)) return path.empty();
    if (twins.are_containers()) return true;
    const auto counted = [&](std::optional<std::string_view> value) -> std::optional<std::string> {
      if (!value || (twins.are_members && counts_as_absent({path.back(), *value}))) return std::nullopt;
      return std::string(*value);
    };
    Difference difference{place::json, pointer_text(path), counted(twins.before), counted(twins.after)};
    const bool differ = difference.recorded && difference.received
                            ? canonical_at(path, *difference.recorded) != canonical_at(path, *difference.received)
                            : difference.recorded != difference.received;
    if (differ) add(std::move(difference));
    return false;
  }

  std::string canonical_at(const Strings& path, std::string_view value) const {
    if (path.back() == graphql_key && value.starts_with('"')) {
      if (auto document = canonical_graphql(json_unquoted(value))) return '"' + *document;
    }
    return std::string(canonical_json(scope_, value, path).value_or(value));
  }

  MatchScope scope_;
  Differences found_;
};

}  // namespace

Differences differences(const Matcher& matcher, const Sample& recorded, const Sample& received) {
  DifferenceFinder comparison(matcher.scope(received.head));
  comparison.compare_heads(recorded.head, received.head);
  comparison.compare_bodies(recorded, received);
  return comparison.take();
}

Differences message_differences(const Matcher& matcher, const RequestHead& request, const Chunk& recorded,
                                const Chunk& received) {
  DifferenceFinder comparison(matcher.scope(request));
  comparison.compare_messages(request.headers, recorded, received);
  return comparison.take();
}

}  // namespace ouli::match
