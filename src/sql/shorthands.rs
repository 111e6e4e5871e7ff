//! Writes out the shorthands of DuckDB that the parser does not know.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

pub fn keyword(token: &Token) -> Keyword {
    if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword }
}

/// `filter (c)` becomes `filter (where c)`, `isnull` becomes `is null`, and a query that is only `from t ...` becomes
/// `select * from t ...`.
pub fn written_out(words: &[TokenWithSpan]) -> Vec<TokenWithSpan> {
    let mut all: Vec<TokenWithSpan> = Vec::new();
    // For each open bracket, whether a query's body may start there.
    let mut may_start = vec![true];
    for (place, word) in words.iter().enumerate() {
        if let [.., close, filter, open] = &all[..]
            && (&close.token, keyword(&filter.token), &open.token) == (&Token::RParen, Keyword::FILTER, &Token::LParen)
            && keyword(&word.token) != Keyword::WHERE
        {
            all.push(TokenWithSpan::new(Token::make_keyword("WHERE"), open.span));
        }
        if matches!(&word.token, Token::Word(name) if name.quote_style.is_none() && name.value.eq_ignore_ascii_case("isnull"))
            && words.get(place + 1).is_none_or(|next| next.token != Token::LParen)
        {
            all.extend(["IS", "NULL"].map(|part| TokenWithSpan::new(Token::make_keyword(part), word.span)));
            continue;
        }
        let depth = may_start.len() - 1;
        match (&word.token, keyword(&word.token)) {
            (Token::LParen, _) => may_start.push(words.get(place + 1).is_some_and(|next| starts_query(&next.token))),
            (Token::RParen, _) if depth > 0 => may_start.truncate(depth),
            (_, Keyword::FROM) if may_start[depth] && !has_select(&words[place..]) => {
                all.extend(
                    [Token::make_keyword("SELECT"), Token::Mul].map(|token| TokenWithSpan::new(token, word.span)),
                );
                may_start[depth] = false;
            }
            (_, Keyword::SELECT | Keyword::FROM) => may_start[depth] = false,
            // `* except (a)` leaves out a column.
            (token, _) if combines(token) => may_start[depth] = place == 0 || words[place - 1].token != Token::Mul,
            _ => {}
        }
        all.push(word.clone());
    }
    all
}

pub fn starts_query(token: &Token) -> bool {
    matches!(keyword(token), Keyword::SELECT | Keyword::WITH | Keyword::FROM | Keyword::VALUES)
}

fn combines(token: &Token) -> bool {
    matches!(keyword(token), Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT)
}

/// Whether the query that starts with these words has a `select` of its own.
fn has_select(words: &[TokenWithSpan]) -> bool {
    let mut depth = 0;
    for word in words {
        match &word.token {
            Token::LParen => depth += 1,
            Token::RParen if depth == 0 => break,
            Token::RParen => depth -= 1,
            token if depth == 0 && combines(token) => break,
            token if depth == 0 && keyword(token) == Keyword::SELECT => return true,
            _ => {}
        }
    }
    false
}
