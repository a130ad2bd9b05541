// A client of the Control API, on one connection.
'use strict';

// Kept from before a test can mock them.
const { Agent, request } = require('node:http');

class Control {
  /** Talks to the Ouli that the environment names. */
  constructor() {
    const { OULI_URL = '', OULI_TOKEN, https_proxy: proxy } = process.env;
    this.url = new URL(OULI_URL);
    this.token = OULI_TOKEN || decodeURIComponent((proxy && new URL(proxy).password) || 'none');
    this.agent = new Agent({ keepAlive: true, maxSockets: 1 });
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {object} [body]
   * @returns {Promise<any>}
   */
  call(method, route, body) {
    const headers = { Authorization: `Bearer ${Buffer.from(this.token).toString('latin1')}` };
    return new Promise((resolve, reject) => {
      const sent = request(this.url, { method, path: `/__ouli/api/v1/${route}`, headers, agent: this.agent }, (response) => {
        let text = '';
        response.setEncoding('utf8').on('error', reject).on('data', (piece) => (text += piece)).on('end', () => {
          try {
            const answer = JSON.parse(text);
            if (response.statusCode === 200 || response.statusCode === 201) resolve(answer);
            else reject(new Error(`Ouli: ${answer.message}`));
          } catch {
            reject(new Error(`what answers at ${this.url.host}, which OULI_URL names, is no Ouli`));
          }
        });
      });
      sent.on('error', (error) => {
        // Ouli closes a connection that was idle through a long test.
        if (sent.reusedSocket) resolve(this.call(method, route, body));
        else reject(new Error(`no Ouli answers at ${this.url.host}, which OULI_URL names: ${error.message}`));
      });
      sent.end(body && Buffer.from(JSON.stringify(body)));
    });
  }

  /**
   * All pages of a list.
   * @param {string} route
   * @param {string[]} filters as NAME=VALUE, encoded
   */
  async items(route, filters = []) {
    /** @type {any[]} */
    const found = [];
    for (let offset = 0; offset !== null;) {
      const page = await this.call('GET', `${route}?${[`offset=${offset}`, 'limit=10000', ...filters].join('&')}`);
      found.push(...page.items);
      offset = page.next;
    }
    return found;
  }
}

module.exports = { Control };
