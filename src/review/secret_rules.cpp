#include "src/review/secret_rules.hpp"

#include <map>

#include "proxy/base/text.hpp"
#include "proxy/rules/credential_table.hpp"

namespace ouli {
namespace {

std::string in_backticks(std::string_view words) {
  std::string text;
  for (const std::string_view word : split_list(words, ' '))
    text.append(text.empty() ? "`" : ", `").append(word) += '`';
  return text;
}

std::string table_row(std::initializer_list<std::string_view> cells) {
  std::string row = "|";
  for (const std::string_view cell : cells) row.append(" ").append(cell).append(" |");
  return row + '\n';
}

std::string table_head(std::string_view title, std::initializer_list<std::string_view> columns) {
  std::string head = "\n## " + std::string(title) + "\n\n" + table_row(columns) + '|';
  for (std::size_t i = 0; i < columns.size(); ++i) head += " --- |";
  return head + '\n';
}

std::string names_section() {
  using redact::NameGroup;
  using redact::Secrecy;
  const std::map<Secrecy, std::string_view> strengths = {{Secrecy::weak, "weak"},
                                                         {Secrecy::doubtful, "doubtful"},
                                                         {Secrecy::certain, "certain"},
                                                         {Secrecy::stored, "stored"}};
  const std::map<NameGroup::Place, std::string_view> places = {{NameGroup::any, "any name"},
                                                               {NameGroup::headers, "a header's name"},
                                                               {NameGroup::pairs, "a name in a query or form"}};
  std::string text = table_head("Names", {"Strength", "Where", "Words"});
  for (const NameGroup& group : redact::name_groups) {
    const std::string where =
        std::string(places.at(group.place)) + (group.reach == NameGroup::whole ? " that is" : " that ends in");
    text += table_row({strengths.at(group.secrecy), where, in_backticks(group.names)});
  }
  text += table_row({"certain", "a header's name that ends in", "`token`"});
  text += table_row({"weak", "a name in capitals that ends in", "`_KEY`"});
  text += table_row({"weak", "a certain name that starts with", in_backticks(redact::flag_openings) + ", `@`"});
  text += table_row(
      {"harmless", "a weak name, or a header's `token`, that ends in", in_backticks(redact::harmless_endings)});
  text += table_row(
      {"data", "an answer's `token` or `key` beside a name that ends in", in_backticks(redact::data_siblings)});
  text += table_row({"data", "the same beside a list whose name ends in", in_backticks(redact::page_lists)});
  text += table_row({"data", "the same in an object whose name ends in", in_backticks(redact::data_parents)});
  return text +
         table_row({"no data", "the same beside a name that ends in", in_backticks(redact::credential_siblings)});
}

std::string stores_section() {
  std::string text =
      table_head("Secret stores", {"Store", "Field", "Known by its host", "or its path", "or these before the field"});
  for (const redact::StoreField& field : redact::store_fields) {
    text += table_row({field.store, in_backticks(field.name), in_backticks(field.host), in_backticks(field.path),
                       in_backticks(std::string(field.signs[0]) + ' ' + std::string(field.signs[1]))});
  }
  for (const std::string_view sign : redact::store_signs)
    text += table_row({"any", "`value`", "", "", in_backticks(sign) + ", also after it"});
  return text + "\nOf Vault's `data`, only random values and telling names count under these engines: " +
         in_backticks(redact::vault_engines) + ".\n";
}

std::string shapes_section() {
  std::map<std::pair<std::string_view, std::string_view>, std::string> prefixes;
  for (const redact::Shape& shape : redact::shapes) prefixes[{shape.family, shape.kind}].append(shape.prefix) += ' ';
  std::string text = table_head("Shapes", {"Kind", "Starts with", "Name for `keep`"});
  for (const auto& [shape, starts] : prefixes)
    text += table_row({shape.second, in_backticks(starts), in_backticks(shape.first)});
  return text;
}

std::string paths_section() {
  std::string text = table_head("Tokens in a path", {"Kind", "Host", "After", "Name for `keep`"});
  for (const redact::SecretPath& path : redact::secret_paths) {
    text += table_row({path.kind, in_backticks(path.host), in_backticks(path.mark), in_backticks(path.family)});
  }
  return text;
}

}  // namespace

std::string secret_rules_page() {
  return "# Built-in credentials\n\n`ouli secrets --rules` prints this page. [secrets.md](secrets.md) says what each "
         "strength means.\n" +
         names_section() + stores_section() + shapes_section() + paths_section();
}

}  // namespace ouli
