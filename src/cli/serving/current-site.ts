import type { TlsOptions } from 'node:tls';
import { openLog } from '../../config/logging.js';
import { closeLogFiles, type Level } from '../../log/log.js';
import { messageOf } from '../../text/messages.js';
import { prepareToServe } from '../../web/readiness.js';
import type { Site } from '../../web/visit.js';
import { logChoicesOf, type CommonLine } from '../common-options.js';
import { readConfiguration } from '../configuration.js';
import { tell } from '../terminal.js';

/** The configuration in use, which a reload replaces as a whole or not at all. */
export class CurrentSite {
  tls: TlsOptions | undefined;
  site: Site;
  private reloading = Promise.resolve();

  constructor(private readonly line: CommonLine) {
    this.site = this.read();
  }

  private read(old?: Site): Site {
    const configuration = readConfiguration(
      this.line,
      (message) => this.log('warn', message),
      old?.configuration.stores,
    );
    return { configuration, logging: logChoicesOf(this.line) };
  }

  log(level: Level, message: string): void {
    const { configuration, logging } = this.site;
    for (const first of configuration.jurisdictions.slice(0, 1))
      openLog(first, logging).write(level, message);
  }

  /** Rejects with every error. */
  async prepare(tellsWarnings: boolean): Promise<void> {
    const { configuration } = this.site;
    this.tls = await prepareToServe(configuration).finally(() => {
      for (const warning of tellsWarnings ? configuration.problems.warnings : [])
        tell(`warning: ${warning}`);
    });
  }

  private async replace(apply: (tls: TlsOptions | undefined) => void): Promise<void> {
    closeLogFiles();
    try {
      const site = this.read(this.site);
      const tls = await prepareToServe(site.configuration);
      if (!tls !== !this.tls) throw new Error('changing between HTTP and HTTPS needs a restart');
      apply(tls);
      [this.site, this.tls] = [site, tls];
      for (const warning of site.configuration.problems.warnings) this.log('warn', warning);
      this.log('notice', 'the configuration is reloaded');
    } catch (error) {
      this.log('error', `the old configuration stays: ${messageOf(error)}`);
    }
  }

  /** `apply` is called only if the new configuration is good. */
  reloadOnHangUp(apply: (tls: TlsOptions | undefined) => void): void {
    process.on('SIGHUP', () => {
      this.reloading = this.reloading.then(() => this.replace(apply));
    });
  }
}
