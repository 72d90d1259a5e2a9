import type { FastifyInstance } from 'fastify'
import { declaresChecks } from '../compile/declaration.js'
import { at, setupError } from '../core/errors.js'
import { membersOf } from '../core/members.js'
import { branchesOf } from '../directives/choose.js'

const CATCH_ALL = "app.all('/*', ...)"

/** What in the arguments of `setNotFoundHandler` only a route could enforce. */
function unenforcedIn (given: readonly unknown[]): string | undefined {
  if (given.some((each) => branchesOf(each).length > 0)) return 'choose()'
  const options = membersOf(typeof given[0] === 'object' ? given[0] : undefined)
  const checkIn = (holder: object): string | undefined => Object.entries(holder).find(([key, value]) => declaresChecks({ [key]: value }))?.[0]
  const inSchema = checkIn(membersOf(Object(options.schema)))
  return inSchema === undefined ? checkIn(options) : `schema.${inSchema}`
}

/** A not-found handler takes options as a route does, but no `onRoute` hook sees it. Every context inherits this from the root. */
export function refuseGuardedNotFound (root: FastifyInstance): void {
  const { setNotFoundHandler } = root
  Reflect.set(root, 'setNotFoundHandler', function (this: FastifyInstance, ...given: unknown[]): unknown {
    const key = unenforcedIn(given)
    if (key !== undefined) at(`the not-found handler of ${this.prefix || '/'}`, () => { throw setupError('FST_DIR_MISPLACED_KEY', key, CATCH_ALL) })
    return Reflect.apply(setNotFoundHandler, this, given)
  })
}
