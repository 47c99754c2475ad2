// Only type-checked: the decorators keep a method's types, and refuse one that cannot wait.
import { Limiter } from "edgegate";

const limiter = new Limiter({ rules: "5/second" });

export class Mailer {
  account = "main";

  @limiter.wrap
  async send(to: string): Promise<number> {
    return to.length;
  }

  @limiter.wrap({ cost: 2, maxWaitMs: 1000 })
  static async ping(host: string): Promise<string> {
    return host;
  }

  @limiter.wrap({ key: (to: string) => to })
  async sendText(to: string, text: string): Promise<string> {
    return to + text;
  }

  @limiter.wrap({
    key(this: Mailer) {
      return this.account;
    },
  })
  async list(page: number): Promise<number[]> {
    return [page];
  }

  // @ts-expect-error A call may have to wait, so the method must be async.
  @limiter.wrap
  count(): number {
    return 1;
  }

  // @ts-expect-error The key's function takes another argument than the method.
  @limiter.wrap({ key: (id: number) => id })
  async remove(_to: string): Promise<void> {}
}
