import com.bigdata.journal.IIndexManager;
import com.bigdata.journal.Journal;
import com.bigdata.rdf.sail.webapp.BigdataRDFServletContextListener;
import com.bigdata.rdf.sail.webapp.RESTServlet;
import com.bigdata.rdf.sparql.ast.service.ServiceRegistry;
import java.net.InetSocketAddress;
import java.util.Properties;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.servlet.ServletContextHandler;

/** Blazegraph's own servlet on loopback, in memory and without inference. Arguments: port, mode. */
public class BlazegraphServer {
    public static void main(String[] arguments) throws Exception {
        Properties settings = new Properties();
        settings.setProperty("com.bigdata.journal.AbstractJournal.bufferMode", "MemStore");
        String store = "com.bigdata.rdf.store.AbstractTripleStore.";
        settings.setProperty(store + "quads", String.valueOf(arguments[1].equals("quads")));
        settings.setProperty(store + "statementIdentifiers", String.valueOf(arguments[1].equals("rdf-star")));
        settings.setProperty(store + "axiomsClass", "com.bigdata.rdf.axioms.NoAxioms");
        settings.setProperty("com.bigdata.rdf.sail.truthMaintenance", "false");
        // With an empty list of allowed services, it calls none.
        ServiceRegistry.getInstance().setWhitelistEnabled(true);

        ServletContextHandler context = new ServletContextHandler();
        context.setAttribute(IIndexManager.class.getName(), new Journal(settings));
        context.setInitParameter("namespace", "kb");
        context.setInitParameter("create", "true");
        context.addEventListener(new BigdataRDFServletContextListener());
        context.addServlet(RESTServlet.class, "/sparql");
        context.addServlet(RESTServlet.class, "/update");
        Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])));
        server.setHandler(context);
        server.start();
    }
}
